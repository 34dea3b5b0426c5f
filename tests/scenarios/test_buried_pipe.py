import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import erf

import vemqp
from vemqp import gallery


def radial_thaw(t, k=1.4, c=2.8e6, latent=1.2e8, radius=0.3, warm=10, nodes=60):
    """The thawed area and the heat flow in one soil, by tracking the front.

    The temperature lives on ξ = ln(r/radius)/s in (0, 1), with s the front's ln(r/radius).
    """
    xi, h = np.linspace(0, 1, nodes + 1, retstep=True)

    def rates(_, state):
        s, T = state[0], np.concatenate([[warm], state[1:], [0]])
        slope, r = np.gradient(T, h, edge_order=2), radius * np.exp(s * xi)
        speed = -k * slope[-1] / (latent * s * r[-1] ** 2)
        bend = k / c * np.diff(T, 2) / (h * s * r[1:-1]) ** 2
        return [speed, *(bend + (xi * slope)[1:-1] * speed / s)]

    # In the first second the front is plane.
    plane = brentq(lambda s: np.pi**0.5 * s * np.exp(s**2) * erf(s) - c * warm / latent, 0, 2)
    start = [
        2 * plane * (k / c) ** 0.5 / radius,
        *(warm * (1 - erf(plane * xi) / erf(plane)))[1:-1],
    ]
    s, *T = solve_ivp(rates, (1, t), start, "LSODA", rtol=1e-8, atol=1e-10).y[:, -1]
    slope = np.gradient([warm, *T], h, edge_order=2)[0]
    return np.pi * radius**2 * (np.exp(2 * s) - 1), -2 * np.pi * k * slope / s


def test_the_thaw_agrees_with_a_radial_computation():
    script = gallery.script("buried-pipe")
    solution = vemqp.solve(
        script.problem, script.mesh, steps=script.steps, scheme=script.scheme, backend="active-set"
    )
    values, references = zip(*script.reference_values(solution).values(), strict=True)
    assert references == pytest.approx(radial_thaw(script.problem.final_time / 4), rel=2e-4)
    assert values == pytest.approx(references, rel=0.01)
