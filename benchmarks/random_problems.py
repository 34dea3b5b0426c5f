"""Seeded random problems with exact solutions, for random_searches.py.

`random_problem` takes a model from random_kinds.py, and gives it units, an offset, a coarse mesh
and the options of a search for an accuracy.
"""

import inspect
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from closed_forms import FAMILIES
from random_kinds import KINDS, log_uniform

from vemqp import Mesh, Neumann, Problem, Robin

ACCURACIES = {"steady": (2e-3, 1e-2), "bdf2": (2e-3, 1e-2), "euler": (5e-3, 3e-2)}
GRID = 301  # The exact solution is sampled at so many points along each side.
COARSE_GRID = 41  # Fewer are enough for its range at the earlier times.
TIMES_PER_INTERVAL = 8  # Its range is sampled so often between two jumps of the data.
SUBDIVISIONS = 6  # The error is also sampled on this subdivision of each triangle of the solution.
NOT_NEAR_ZERO = 0.3  # A probe or a mean is at least this fraction of the largest final value.


class RandomProblem(NamedTuple):
    """The arguments of ``solve(problem, mesh, **options)``, and the means to judge its result."""

    kind: str
    family: str
    description: str
    problem: Problem
    mesh: Mesh
    options: dict
    true_error: Callable  # of a solution, in the measure that `accuracy` refers to


class Units(NamedTuple):
    """The change of variables from a model to its problem: u = offset + size × the model's u."""

    size: float = 1.0
    offset: float = 0.0
    length: float = 1.0
    diffusion: float = 1.0
    capacity: float = 1.0
    origin: tuple = (0.0, 0.0)
    start_time: float = 0.0

    @property
    def duration(self):
        return self.capacity * self.length**2 / self.diffusion

    def place(self, x, y):
        """Return the problem's coordinates of a point of the model."""
        return self.origin[0] + self.length * x, self.origin[1] + self.length * y

    def model_place(self, x, y):
        """Return the model's coordinates of a point of the problem."""
        return (x - self.origin[0]) / self.length, (y - self.origin[1]) / self.length

    def combined(self, *terms, constant=0.0):
        """Return constant + Σ factor × datum, as a number or a function of (x, y) or (x, y, t)."""
        terms = [(factor, datum) for factor, datum in terms if factor]
        counts = [len(inspect.signature(d).parameters) if callable(d) else 0 for _, d in terms]

        def value(x, y, t):
            arguments = *self.model_place(x, y), (t - self.start_time) / self.duration
            return constant + sum(
                factor * np.asarray(datum(*arguments[:count]) if count else datum)
                for (factor, datum), count in zip(terms, counts, strict=True)
            )

        if 3 in counts:
            return value
        return (lambda x, y: value(x, y, 0.0)) if 2 in counts else float(value(0.0, 0.0, 0.0))

    def state(self, datum):
        """Convert a datum that has the units of u."""
        return self.combined((self.size, datum), constant=self.offset)

    def condition(self, given):
        """Convert a boundary condition, or a dictionary of them."""
        transfer = self.diffusion / self.length
        if isinstance(given, dict):
            return {name: self.condition(part) for name, part in given.items()}
        if isinstance(given, Robin):
            alpha = transfer * given.alpha
            flux = self.combined((transfer * self.size, given.flux), constant=alpha * self.offset)
            return Robin(alpha, flux)
        if isinstance(given, Neumann):
            return Neumann(self.combined((transfer * self.size, given.flux)))
        return self.state(given)

    def problem(self, model):
        """Return the model's problem in these units. A negative size turns the obstacle over."""
        data, rate = model.data, self.diffusion / self.length**2
        reaction = data.get("reaction", 0)
        arguments = {
            "diffusion": self.combined((self.diffusion, data.get("diffusion", 1))),
            "reaction": self.combined((rate, reaction)),
            # The reaction draws u towards the offset, as in Newton's law of cooling.
            "source": self.combined(
                (rate * self.size, data.get("source", 0)), (rate * self.offset, reaction)
            ),
            "boundary": self.condition(data["boundary"]),
            "lower": None,
        }
        if "lower" in data:
            arguments["lower" if self.size > 0 else "upper"] = self.state(data["lower"])
        if "drift" in data:
            drift = self.combined((self.diffusion / self.length, data["drift"]))
            arguments["drift"] = lambda x, y, t: tuple(drift(x, y, t))
        if len(model.times):
            arguments |= {
                "capacity": self.combined((self.capacity, data.get("capacity", 1))),
                "initial": self.state(data.get("initial", 0)),
                "start_time": self.start_time,
                "final_time": self.start_time + self.duration * model.times[-1],
            }
        return Problem(**arguments)


def random_units(rng, spread):
    """Return units in which u varies by 1 to 80. Half of them are those of heat in SI."""
    size = rng.choice([1, 1, -1]) * log_uniform(rng, 1, 80) / spread
    units = Units(size, rng.choice([0, 0, 20, 293.15]))
    if rng.random() < 0.5:
        return units
    length = log_uniform(rng, 1e-3, 100)
    units = units._replace(
        length=length,
        diffusion=log_uniform(rng, 0.03, 400),
        capacity=log_uniform(rng, 1e5, 4e6),
        origin=tuple(length * rng.uniform(-5, 5, 2)),
    )
    return units._replace(start_time=rng.choice([0, rng.uniform(0, 10)]) * units.duration)


def sample_points(model, count):
    """Return x and y of a grid on the model's box, followed by those of its narrow features."""
    x, y = np.meshgrid(np.linspace(0, 1, count), np.linspace(0, model.height, count))
    return np.vstack([np.column_stack([x.ravel(), y.ravel()]), *model.points]).T


def final_state(model, x, y):
    """Return the model's exact solution at the final time."""
    return model.exact(x, y, *model.times[-1:])


def spread_over_run(model):
    """Return max u − min u of the model's exact solution over the whole run."""
    states, (x, y) = (
        [final_state(model, *sample_points(model, GRID))],
        sample_points(model, COARSE_GRID),
    )
    if len(model.times):
        states.append(model.data["initial"](x, y) if "initial" in model.data else np.zeros(1))
    for start, stop in pairwise(model.times):
        times = np.linspace(start, stop, TIMES_PER_INTERVAL + 1)[1:]
        states += [model.exact(x, y, t) for t in times]
    return max(map(np.max, states)) - min(map(np.min, states))


def random_quantity(rng, model, units):
    """Return the name, the function and the exact value of a quantity that is not near zero.

    The offset is subtracted, since it would make the relative error small whatever the solution.
    """
    x, y = np.meshgrid(*2 * [(np.arange(2 * GRID) + 0.5) / (2 * GRID)])  # for the midpoint rule
    x, y = x.ravel(), model.height * y.ravel()
    u, area = units.size * final_state(model, x, y), model.height * units.length**2
    least = NOT_NEAR_ZERO * np.abs(u).max()
    probe = rng.choice(np.flatnonzero(np.abs(u) >= least))
    point = units.place(x[probe], y[probe])
    choices = [("probe", lambda s: s.evaluate(*point) - units.offset, u[probe])]
    if abs(u.mean()) >= least:
        choices.append(("integral", lambda s: s.integral() - units.offset * area, u.mean() * area))
    if model.flux:
        side, flux = model.flux
        choices.append(("flux", lambda s: s.flux(side), units.diffusion * units.size * flux))
    return choices[rng.integers(len(choices))]


def largest_error(solution, model, units, spread):
    """Return the largest final error, over the smaller of the final max|u| and the spread."""

    def exact(x, y):
        return units.offset + units.size * final_state(model, *units.model_place(x, y))

    # The grid finds the features that the mesh misses, and the triangles those that it resolves.
    x, y = units.place(*sample_points(model, GRID))
    u = exact(x, y)
    worst = np.nanmax(np.abs(solution.evaluate(x, y) - u))
    nodes, triangles, _ = solution.interpolant.pieces
    corners = nodes[triangles]
    values = (solution.interpolant.extension @ solution.values[-1])[triangles]
    for i in range(SUBDIVISIONS + 1):
        for j in range(SUBDIVISIONS + 1 - i):
            shares = np.array([i, j, SUBDIVISIONS - i - j]) / SUBDIVISIONS
            worst = max(worst, np.abs(values @ shares - exact(*(shares @ corners).T)).max())
    return worst / min(np.abs(u).max(), abs(units.size) * spread)


def kind_of(seed):
    """Return the kind of a seed's problem. Consecutive seeds go through all the kinds."""
    return KINDS[seed % len(KINDS)]


def random_problem(seed):
    """Return the `RandomProblem` of a seed."""
    rng = np.random.default_rng(seed)
    model = kind_of(seed)(rng)
    spread = spread_over_run(model)
    units = random_units(rng, spread)
    problem = units.problem(model)

    family, n = str(rng.choice(list(FAMILIES))), int(rng.integers(8, 17))
    (left, bottom), (right, top) = units.place(0, 0), units.place(1, model.height)
    mesh = FAMILIES[family]((n, max(3, round(n * model.height))), box=(left, right, bottom, top))

    scheme = "euler" if model.suits_euler and rng.random() < 0.4 else "bdf2"
    accuracy = log_uniform(rng, *ACCURACIES["steady" if problem.steady else scheme])
    options = {
        "accuracy": float(f"{accuracy:.2g}"),
        "keep": "all" if rng.random() < 0.1 else "last",
    }
    if not problem.steady:
        options["scheme"] = scheme
        if rng.random() < 0.3:
            options["steps"] = int(rng.choice([10, 20, 24, 50, 100]))

    description = f"{model.description}; offset {units.offset:g}, length {units.length:.2g}"
    if rng.random() < 0.25:
        name, options["quantity"], value = random_quantity(rng, model, units)
        description += f"; {name}"

    def true_error(solution):
        if "quantity" in options:
            return abs(options["quantity"](solution) / value - 1)
        return largest_error(solution, model, units, spread)

    kind = kind_of(seed).__name__
    return RandomProblem(kind, family, description, problem, mesh, options, true_error)
