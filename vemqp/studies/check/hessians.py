"""Hessians for the suite. Each has a unit diagonal, as a backend is promised."""

from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import sparse

from vemqp.arrays import Floats


def standardised(Q: Any, bits: int = 38) -> sparse.csr_array:
    """With a unit diagonal, and entries of so few `bits` that Qz is computed without rounding."""
    scaling = sparse.diags_array(1 / np.sqrt(Q.diagonal()))
    above = sparse.triu(scaling @ sparse.csr_array(Q) @ scaling, k=1, format="csr")
    above.data = to_bits(above.data, bits)
    return sparse.csr_array(above + above.T + sparse.eye_array(Q.shape[0]))


def to_bits(values: Floats, bits: int) -> Floats:
    """Rounded to so many binary places."""
    return np.ldexp(np.round(np.ldexp(values, bits)), -bits)


def diffusion(side: int, conductivity: Any = 1.0, leak: Any = 0.0) -> sparse.csr_array:
    """An M-matrix on side × side points. A link conducts as the worse of its ends does."""
    step = sparse.eye_array(side - 1, side, k=1) - sparse.eye_array(side - 1, side)
    line, ones = sparse.eye_array(side), np.ones(side**2)
    links = sparse.vstack([sparse.kron(line, step), sparse.kron(step, line)], format="csr")
    weights = 2 / (abs(links) @ (ones / conductivity))
    return links.T @ sparse.diags_array(weights) @ links + sparse.diags_array(leak * ones)


def depth(side: int) -> Floats:
    """How many links each point lies from the rim."""
    along = np.minimum(np.arange(side), np.arange(side)[::-1])
    return np.minimum.outer(along, along).ravel()


def membrane(rng: Generator, side: int) -> sparse.csr_array:
    """Held at its rim, and slightly uneven."""
    return standardised(diffusion(side, rng.uniform(1, 2, side**2), 1.0 * (depth(side) == 0)))


def plate(rng: Generator, side: int) -> sparse.csr_array:
    """Of fourth order, on an elastic bed."""
    laplacian = membrane(rng, side)
    return standardised(laplacian @ laplacian + 0.003 * sparse.eye_array(side**2))


def short_step(rng: Generator, side: int) -> sparse.csr_array:
    """Like a mass matrix: no entry is negative."""
    return abs(membrane(rng, side))


def spread(rng: Generator, size: int, condition: float) -> sparse.csr_array:
    """Small and full, with entries of both signs and eigenvalues spread over `condition`."""
    basis = np.linalg.qr(rng.normal(size=(size, size)))[0]
    return standardised((basis * np.geomspace(1, 1 / condition, size)) @ basis.T)
