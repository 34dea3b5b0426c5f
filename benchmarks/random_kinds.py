"""Kinds of random problem with exact solutions, without units, for random_problems.py.

Each kind is a function from a random generator to a `Model` on the box (0, 1) × (0, height). The
data jump at random places and times, which no mesh and no time step is aligned with.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.fft import dstn
from scipy.ndimage import map_coordinates
from scipy.optimize import brentq
from scipy.special import exprel, j1

from vemqp import Neumann, Robin

LAST_JUMP = 0.97  # No datum jumps after this fraction of the run, so the last state is smooth.
MOST_EULER_CYCLES = 10  # Backward Euler may need more than 10,000 steps for more cycles.
# Series are summed on a grid with so many intervals along a side, and interpolated linearly.
SLAB_INTERVALS, BOX_INTERVALS = 2000, 1024
SLAB_MODES = 200  # The later modes decay within the shortest pulse.


class Model(NamedTuple):
    """A problem without units, and its exact solution."""

    description: str
    data: dict  # the arguments of `Problem`
    exact: Callable  # of the arrays x and y, and of one time unless the problem is steady
    height: float = 1.0
    times: Sequence = ()  # the start, the times at which data jump or turn, and the end
    points: Sequence = ()  # where narrow features peak and where data jump
    flux: tuple | None = None  # a boundary's name, or None for all, and its exact final flux
    suits_euler: bool = True


class Signal(NamedTuple):
    """A function g of time, which drives a problem."""

    description: str
    value: Callable
    response: Callable  # of λ and t: the Duhamel integral of exp(−λ(t − s)) g(s) from 0 to t
    times: np.ndarray
    suits_euler: bool = True


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def piecewise(breaks, levels):
    """Return the step function that has `levels` before, between and after the `breaks`."""
    return lambda s: np.asarray(levels, float)[np.searchsorted(breaks, s)]


def stepped(description, jumps, levels, end):
    """Return the piecewise constant signal that jumps at these fractions of the run."""
    times = end * np.array([0, *jumps, 1])

    def response(rate, t):
        rate, passed = np.asarray(rate)[..., None], np.minimum(times, t)
        lengths = np.diff(passed)
        return (np.exp(-rate * (t - passed[1:])) * lengths * exprel(-rate * lengths)) @ levels

    return Signal(description, piecewise(times[1:-1], levels), response, times)


def switches(rng, end):
    """Return a signal that is switched on and off one to four times."""
    count = rng.integers(1, 5)
    jumps = 0.05 * np.arange(1, count + 1) + np.sort(rng.uniform(0, 0.9 - 0.05 * count, count))
    levels = (np.arange(count + 1) + rng.integers(2)) % 2
    return stepped(f"{count} switches", jumps, levels, end)


def pulses(rng, end):
    """Return one to three short pulses, with or without a background of as large an integral."""
    count, width = rng.integers(1, 4), log_uniform(rng, 1 / 300, 1 / 20)
    starts = 0.06 * np.arange(1, count + 1) + np.sort(rng.uniform(0, 0.85 - 0.06 * count, count))
    jumps = np.column_stack([starts, starts + width]).ravel()
    levels = np.arange(2 * count + 1) % 2 + rng.choice([0, width])
    return stepped(f"{count} pulses of 1/{1 / width:.0f} of the run", jumps, levels, end)


def cycles(rng, period):
    """Return a sine or a square wave. A whole number of cycles is the most easily aliased."""
    count, mean = log_uniform(rng, 3, 60), rng.choice([0.0, 1.0])
    count = round(count) if rng.random() < 0.5 else count
    end, omega, suits_euler = count * period, 2 * np.pi / period, count <= MOST_EULER_CYCLES
    if rng.random() < 0.5:
        jumps = (np.arange(count)[:, None] + [rng.uniform(0.3, 0.7), 1]).ravel() / count
        jumps = jumps[jumps < LAST_JUMP]
        levels = mean + (-1.0) ** np.arange(len(jumps) + 1)
        wave = stepped(f"{count:.3g} square cycles", jumps, levels, end)
        return wave._replace(suits_euler=suits_euler)

    def value(t):
        return mean + np.sin(omega * t)

    def response(rate, t):
        wave = (np.exp(1j * omega * t) - np.exp(-rate * t)) / (rate + 1j * omega)
        return mean * t * exprel(-rate * t) + wave.imag

    times = np.linspace(0, end, round(4 * count) + 1)
    return Signal(f"{count:.3g} sine cycles", value, response, times, suits_euler)


def driven_source(rng, signal):
    """An insulated plate with a source of two Fourier modes, each of which solves an ODE."""
    height, wave = rng.uniform(0.4, 1), rng.uniform(0, 1)
    reaction = rng.choice([0, rng.uniform(0.3, 2)]) / signal.times[-1]

    def mode(x, y):
        return wave * np.cos(np.pi * x) * np.cos(np.pi * y / height)

    def exact(x, y, t):
        rate = reaction + np.pi**2 * (1 + height**-2)
        return signal.response(reaction, t) + signal.response(rate, t) * mode(x, y)

    data = {
        "source": lambda x, y, t: signal.value(t) * (1 + mode(x, y)),
        "reaction": reaction,
        "boundary": Neumann(0),
    }
    description = f"source with {signal.description}"
    return Model(description, data, exact, height, signal.times, suits_euler=signal.suits_euler)


def driven_wall(rng, signal):
    """A slab with Dirichlet, Neumann or Robin data on the left, by an eigenfunction expansion.

    The profile that the present data would hold is subtracted, so that the series converges fast.
    """
    condition, alpha = rng.choice(["Dirichlet", "Neumann", "Robin"]), log_uniform(rng, 1, 20)
    grid, k = np.linspace(0, 1, SLAB_INTERVALS + 1), np.pi * np.arange(SLAB_MODES)

    def value(x, y, t):
        return signal.value(t) + 0 * x

    if condition == "Neumann":
        wall, held, k = Neumann(value), (1 - grid) ** 2 / 2 - 1 / 6, k + np.pi
        weights = 2 * np.cos(k) / k**2
    else:
        if condition == "Robin":
            wall = Robin(alpha, lambda x, y, t: alpha * value(x, y, t))
            k = np.array([brentq(lambda s: s * np.tan(s) - alpha, a, a + 1.5707) for a in k])
        else:
            wall, k = value, k + np.pi / 2
        held, weights = np.ones_like(grid), 4 * np.sin(k) / (2 * k + np.sin(2 * k))
    modes = weights * np.cos(np.outer(1 - grid, k))

    def exact(x, y, t):
        now, stored = signal.value(t), signal.response(0.0, t) * (condition == "Neumann")
        lag = now - k**2 * signal.response(k**2, t)
        return np.interp(x, grid, stored + now * held - modes @ lag)

    description, data = f"{condition} data with {signal.description}", {"boundary": {"left": wall}}
    height = rng.uniform(0.15, 0.4)
    return Model(description, data, exact, height, signal.times, suits_euler=signal.suits_euler)


def switched(rng):
    """A source or a wall that is switched on and off."""
    return rng.choice([driven_source, driven_wall])(rng, switches(rng, log_uniform(rng, 0.1, 0.8)))


def pulsed(rng):
    """A source or a wall with short pulses."""
    return rng.choice([driven_source, driven_wall])(rng, pulses(rng, log_uniform(rng, 0.1, 0.8)))


def source_cycle(rng):
    """A periodic source."""
    return driven_source(rng, cycles(rng, log_uniform(rng, 0.02, 0.3)))


def wall_cycle(rng):
    """Periodic boundary data, which penetrate 0.12 to 0.5 of the slab."""
    return driven_wall(rng, cycles(rng, np.pi * log_uniform(rng, 0.12, 0.5) ** 2))


def hill(x, y):
    """The lowest eigenfunction of the unit square, whose eigenvalue is 2π²."""
    return np.sin(np.pi * x) * np.sin(np.pi * y)


def coefficient_jump(rng):
    """A hill decays while a coefficient jumps in time. Its decay rate is (2π²K + r)/c."""
    name, end = rng.choice(["diffusion", "capacity", "reaction"]), rng.uniform(0.02, 0.05)
    signal = rng.choice([switches, pulses])(rng, end)
    low, high = np.sort(signal.value(signal.times[1:3]))
    duration = (signal.response(0.0, end) - low * end) / (high - low)  # of the higher level
    gain = rng.uniform(0.2, 1) / (2 * np.pi**2 * duration)  # The jumps add 0.2 to 1 to −log u.

    def coefficient(x, y, t):
        extra = gain * (signal.value(t) > low) + 0 * x
        of = {"diffusion": 1 + extra, "capacity": 1 / (1 + extra), "reaction": 2 * np.pi**2 * extra}
        return of[name]

    def exact(x, y, t):
        extra = gain * (signal.response(0.0, t) - low * t) / (high - low)
        return hill(x, y) * np.exp(-2 * np.pi**2 * (t + extra))

    data = {name: coefficient, "initial": hill, "boundary": 0}
    return Model(f"{name} with {signal.description}", data, exact, times=signal.times)


def drift_jump(rng):
    """A Gaussian spreads in a uniform drift that is switched on and off."""
    end, variance = rng.uniform(0.01, 0.03), rng.uniform(0.1, 0.2) ** 2
    signal, start = switches(rng, end), rng.uniform(0.3, 0.45, 2)
    velocity = rng.uniform(0.05, 0.25, 2) / max(signal.response(0.0, end), end / 2)
    travelled = np.vectorize(lambda t: signal.response(0.0, t))

    def exact(x, y, t):
        (a, b), spread = (start[i] + velocity[i] * travelled(t) for i in (0, 1)), variance + 2 * t
        return variance / spread * np.exp(-((x - a) ** 2 + (y - b) ** 2) / (2 * spread))

    data = {
        "drift": lambda x, y, t: tuple(part * signal.value(t) + 0 * x for part in velocity),
        "initial": lambda x, y: exact(x, y, 0.0),
        "boundary": exact,
    }
    return Model(f"drift with {signal.description}", data, exact, times=signal.times)


def band(rng, narrowest, widest):
    """Return the two ends of a random interval inside (0.1, 0.9)."""
    width = log_uniform(rng, narrowest, widest)
    return rng.uniform(0.1, 0.9 - width) + np.array([0, width])


def thin_layer(rng):
    """A steady flow across a layer of another diffusion. u is linear in the resistance passed."""
    (a, b), height = band(rng, 1 / 200, 0.1), rng.uniform(0.2, 0.5)
    inside = log_uniform(rng, 0.1, 0.3) if rng.random() < 0.75 else log_uniform(rng, 3, 100)
    angle, diffusion = rng.choice([0, rng.uniform(-0.7, 0.7)]), piecewise([a, b], [1, inside, 1])

    def across(x, y):
        return 0.5 + (x - 0.5) * np.cos(angle) + (y - height / 2) * np.sin(angle)

    def exact(x, y):
        return across(x, y) + (1 / inside - 1) * np.clip(across(x, y) - a, 0, b - a)

    boundary = exact if angle else {"left": 0, "right": exact(1.0, 0.0)}
    data = {"diffusion": lambda x, y: diffusion(across(x, y)), "boundary": boundary}
    description = f"layer {b - a:.2g} wide with K = {inside:.2g}, at {np.degrees(angle):.0f}°"
    flux = None if angle else ("right", height)
    return Model(description, data, exact, height, points=[(a, 0), (b, 0)], flux=flux)


def storing_layer(rng):
    """A layer of another capacity or reaction, in which u = exp(−λt) φ(x) with φ″ = (r − λc) φ."""
    name, (a, b) = rng.choice(["capacity", "reaction"]), band(rng, 1 / 200, 0.3)
    rate, extra = rng.uniform(0.5, 1.5), rng.uniform(0.3, 1.5) / (b - a)
    if name == "capacity":
        levels, inside = [1, 1 + extra, 1], -rate * (1 + extra)
    else:
        levels, inside = [0, extra, 0], extra - rate

    def initial(x, y):
        value, slope = 1.0, 0.0
        for start, stop, factor in (0, a, -rate), (a, b, inside), (b, 1, -rate):
            k, passed = np.sqrt(complex(factor)), np.clip(x, start, stop) - start
            cosh, sinh = np.cosh(k * passed), np.sinh(k * passed)
            value, slope = value * cosh + slope * sinh / k, value * k * sinh + slope * cosh
        return value.real

    grid = np.linspace(0, 1, 10 * SLAB_INTERVALS + 1)
    profile = initial(grid, 0)

    def exact(x, y, t):
        return np.exp(-rate * t) * np.interp(x, grid, profile)

    data = {name: lambda x, y: piecewise([a, b], levels)(x), "initial": initial}
    description = f"layer {b - a:.2g} wide with {name} {levels[1]:.3g}"
    height, times = rng.uniform(0.15, 0.4), [0, rng.uniform(0.4, 1)]
    data["boundary"] = {"right": exact}
    return Model(description, data, exact, height, times, [(a, 0), (b, 0)])


def inclusion(rng):
    """A disc of another diffusion in a uniform gradient, which adds a dipole field outside."""
    radius, inside = log_uniform(rng, 0.03, 0.25), log_uniform(rng, 2, 30) ** rng.choice([-1, 1])
    centre, turn = rng.uniform(0.3, 0.7, 2) @ [1, 1j], np.exp(2j * np.pi * rng.random())

    def exact(x, y):
        z = x + 1j * y - centre
        dipole = (1 - inside) / (1 + inside) * radius**2 / np.maximum(abs(z), radius) ** 2
        return (z / turn).real * (1 + dipole)

    def diffusion(x, y):
        return np.where(abs(x + 1j * y - centre) < radius, inside, 1.0)

    poles = [(z.real, z.imag) for z in (centre - radius * turn, centre + radius * turn)]
    description = f"disc of radius {radius:.2g} with K = {inside:.2g}"
    return Model(description, {"diffusion": diffusion, "boundary": exact}, exact, points=poles)


def strip_source(rng):
    """A steady source on a strip, so that u is piecewise quadratic."""
    (a, b), height = band(rng, 1 / 200, 0.5), rng.uniform(0.2, 0.6)
    background = rng.choice([0, b - a])

    def drop(x):
        return (np.maximum(x - a, 0) ** 2 - np.maximum(x - b, 0) ** 2 + background * x**2) / 2

    data = {"source": lambda x, y: background + ((x > a) & (x < b)), "boundary": {"right": 0}}
    description, flux = f"strip {b - a:.2g} wide", ("right", -(b - a + background) * height)
    return Model(
        description, data, lambda x, y: drop(1) - drop(x), height, (), [(a, 0), (b, 0)], flux
    )


def spot(rng, name, times=()):
    """A rectangle, a disc or a Gaussian as the datum `name`, by a double sine series.

    The spot is symmetric about its centre, so its Fourier transform gives the coefficients.
    """
    shape = rng.choice(["rectangle", "disc", "Gaussian"])
    (a, b), p = rng.uniform(0.25, 0.75, 2), log_uniform(rng, 0.01, 0.15)
    q, k = p * rng.uniform(0.7, 1.5), np.pi * np.arange(1, BOX_INTERVALS)
    radial, sigma = np.hypot(k[:, None], k), p / 3

    def datum(x, y):
        if shape == "rectangle":
            return 1.0 * ((abs(x - a) < p) & (abs(y - b) < q))
        distance = np.hypot(x - a, y - b)
        return 1.0 * (distance < p) if shape == "disc" else np.exp(-((distance / sigma) ** 2) / 2)

    if shape == "rectangle":
        total, transform = 4 * p * q, np.outer(np.sinc(k * p / np.pi), np.sinc(k * q / np.pi))
    elif shape == "disc":
        total, transform = np.pi * p**2, 2 * j1(radial * p) / (radial * p)
    else:
        total, transform = 2 * np.pi * sigma**2, np.exp(-((radial * sigma) ** 2) / 2)
    coefficients = total * transform * np.outer(np.sin(k * a), np.sin(k * b))

    @lru_cache(maxsize=1)
    def table(t):
        factors = radial**-2 if t is None else np.exp(-(radial**2) * t)
        return np.pad(dstn(coefficients * factors, type=1), 1)

    def exact(x, y, t=None):
        return map_coordinates(table(t), BOX_INTERVALS * np.array([x, y]), order=1, mode="nearest")

    description, points = f"{shape} {2 * p:.2g} wide", [(a, b), (a - p, b - q), (a + p, b + q)]
    flux = None if times else (None, -total)
    return Model(description, {name: datum, "boundary": 0}, exact, 1.0, times, points, flux)


def spot_source(rng):
    """A steady source on a small part of a plate."""
    return spot(rng, "source")


def initial_spot(rng):
    """An initial state that is zero outside a small part of a plate."""
    return spot(rng, "initial", [0, log_uniform(rng, 0.005, 0.05)])


def initial_jump(rng):
    """An insulated slab that starts at 1 on a strip or on one side, by a cosine series."""
    (a, b), height = band(rng, 1 / 200, 0.4), rng.uniform(0.15, 0.4)
    a, k = rng.choice([a, a, 0]), np.pi * np.arange(1, SLAB_MODES)
    grid = np.linspace(0, 1, SLAB_INTERVALS + 1)
    modes = 2 * (np.sin(k * b) - np.sin(k * a)) / k * np.cos(np.outer(grid, k))

    def exact(x, y, t):
        return np.interp(x, grid, b - a + modes @ np.exp(-(k**2) * t))

    data = {"initial": lambda x, y: 1.0 * ((x >= a) & (x < b)), "boundary": Neumann(0)}
    times, points = [0, log_uniform(rng, 0.005, 0.1)], [(a, 0), ((a + b) / 2, 0), (b, 0)]
    return Model(f"initial strip {b - a:.2g} wide", data, exact, height, times, points)


def flux_patch(rng):
    """A steady flux through part of the left side. u is the single-layer potential of the patch."""
    a, b = band(rng, 0.02, 0.4)

    def primitive(x, s):
        return s * np.log(np.maximum(np.hypot(x, s), 1e-300)) - s + x * np.arctan2(s, abs(x))

    def exact(x, y):
        return (primitive(x, a - y) - primitive(x, b - y)) / np.pi

    boundary = {"left": Neumann(lambda x, y: 1.0 * ((y > a) & (y < b)))}
    boundary |= dict.fromkeys(["right", "bottom", "top"], exact)
    points = [(0, a), (0, (a + b) / 2), (0, b)]
    return Model(f"patch {b - a:.2g} wide", {"boundary": boundary}, exact, points=points)


def ridge(rng):
    """A membrane over a parabolic ridge or a flat step. u is the obstacle's concave envelope."""
    centre, half, height = (
        rng.uniform(0.3, 0.7),
        log_uniform(rng, 0.004, 0.1),
        rng.uniform(0.2, 0.5),
    )
    shape = rng.choice(["ridge", "step"])

    def lower(x, y):
        if shape == "step":
            return 1.0 * (abs(x - centre) <= half)
        return np.maximum(1 - ((x - centre) / half) ** 2, 0)

    if shape == "step":
        a, b = centre - half, centre + half
    else:  # The tangents from the two ends touch the parabola here.
        a, b = np.sqrt(centre**2 - half**2), 1 - np.sqrt((1 - centre) ** 2 - half**2)

    def exact(x, y):
        top = 1.0 if shape == "step" else lower(np.clip(x, a, b), y)
        return top * np.minimum(np.minimum(x / a, (1 - x) / (1 - b)), 1)

    data = {"lower": lower, "boundary": {"left": 0, "right": 0}}
    points, flux = [(a, 0), (centre, 0), (b, 0)], ("left", -height * exact(a, 0) / a)
    return Model(f"{shape} {2 * half:.2g} wide", data, exact, height, (), points, flux)


def pin(rng):
    """A membrane on a paraboloid. Outside the disc of contact, u is a multiple of log(1/ρ)."""
    (a, b), radius = rng.uniform(0.3, 0.7, 2), log_uniform(rng, 0.015, 0.15)
    touch = brentq(lambda s: s**2 * (1 - 2 * np.log(s)) - radius**2, 1e-9, radius)

    def lower(x, y):
        return np.maximum(1 - ((x - a) ** 2 + (y - b) ** 2) / radius**2, 0)

    def exact(x, y):
        distance = np.hypot(x - a, y - b)
        outside = -2 * (touch / radius) ** 2 * np.log(np.maximum(distance, touch))
        return np.where(distance < touch, lower(x, y), outside)

    data = {"lower": lower, "boundary": exact}
    return Model(f"pin {2 * radius:.2g} wide", data, exact, points=[(a, b)])


def obstacle_jump(rng):
    """An obstacle in the shape of a hill rises and falls. u is that hill, held up or decaying."""
    signal = rng.choice([switches, pulses])(rng, rng.uniform(0.03, 0.08))
    first, times = rng.uniform(0, 0.7), signal.times
    threshold = signal.value(times[1:3]).mean()
    raised = (signal.value(times[1:]) > threshold) & (times[:-1] > 0)
    if not raised.any():  # The signal is only switched off, so the obstacle rises then instead.
        raised[-1] = True
    level = piecewise(times[1:-1], raised)

    def exact(x, y, t):
        last_held = np.minimum(times[1:], t)[raised & (times[:-1] < t)]
        amplitudes = np.append(
            first * np.exp(-2 * np.pi**2 * t), np.exp(2 * np.pi**2 * (last_held - t))
        )
        return amplitudes.max() * hill(x, y)

    data = {
        "lower": lambda x, y, t: level(t) * hill(x, y),
        "initial": lambda x, y: first * hill(x, y),
        "boundary": 0,
    }
    return Model(f"obstacle with {signal.description}", data, exact, times=times)


KINDS = (
    *(switched, pulsed, source_cycle, wall_cycle, coefficient_jump, drift_jump),
    *(thin_layer, storing_layer, inclusion, strip_source, spot_source, flux_patch),
    *(initial_spot, initial_jump, ridge, pin, obstacle_jump),
)
