"""Ready-made problems. Each is stated once, in the script of the same name in ``scenarios/``."""

from pathlib import Path

from vemqp.errors import ProblemError
from vemqp.gallery.script import Script, load_script
from vemqp.problem import Problem

__all__ = [
    "allen_cahn",
    "american_put",
    "buried_pipe",
    "dam",
    "heston",
    "journal_bearing",
    "l_shape",
    "melting",
    "membrane",
    "oscillating_circle",
    "oxygen_diffusion",
    "round_bar",
    "sandpile",
    "signorini",
    "torsion",
    "tresca",
    "two_phase_stefan",
]
NAMES = [name.replace("_", "-") for name in __all__]


def has(name: str) -> bool:
    """Whether `name`, with hyphens or underscores, is one of `NAMES`."""
    return name.replace("_", "-") in NAMES


def script(name: str) -> Script:
    """The problem called `name`, with the mesh and steps that reach its reference values."""
    if not has(name):
        raise ProblemError(f"the gallery has no {name!r}; it has {', '.join(NAMES)}")
    here = Path(__file__).parent
    # A wheel carries the scripts inside the package; a checkout has them at its top.
    folder = here / "scenarios" if (here / "scenarios").is_dir() else here.parents[1] / "scenarios"
    return load_script(folder / f"{name.replace('-', '_')}.py")


def oscillating_circle() -> Problem:
    """The paper's test: a contact disc that orbits and breathes, on (−1, 1)²."""
    return script("oscillating_circle").problem


def melting() -> Problem:
    """One-phase Stefan problem: ice melts from a warm wall, on (0, 1.5) × (0, 0.25)."""
    return script("melting").problem


def oxygen_diffusion() -> Problem:
    """Crank and Gupta's problem: sealed tissue uses up its oxygen, on (0, 1) × (0, 0.2)."""
    return script("oxygen_diffusion").problem


def american_put() -> Problem:
    """An American put on the geometric mean of two assets, in log prices on (3.1, 6.1)²."""
    return script("american_put").problem


def membrane() -> Problem:
    """A membrane stretched over a ball (steady), on (−2, 2)²."""
    return script("membrane").problem


def l_shape() -> Problem:
    """A re-entrant corner and a free boundary (steady), on (−2, 2)² less a quadrant."""
    return script("l_shape").problem


def torsion() -> Problem:
    """Elastic-plastic torsion of a square bar (steady), on (0, 1)²."""
    return script("torsion").problem


def journal_bearing() -> Problem:
    """Oil pressure and cavitation in a journal bearing (steady), on (0, 2π) × (0, 20)."""
    return script("journal_bearing").problem


def dam() -> Problem:
    """Seepage through a rectangular dam (steady), on (0, 16) × (0, 24)."""
    return script("dam").problem


def buried_pipe() -> Problem:
    """Two frozen soils thaw around a warm pipe, in SI units, on (−3, 3) × (−5.6, 0)."""
    return script("buried_pipe").problem


def signorini() -> Problem:
    """Contact along one side of the boundary (steady), on (−1, 1) × (0, 1)."""
    return script("signorini").problem


def heston() -> Problem:
    """An American put under stochastic volatility, with drift, on (−1.2, 1.2) × (0, 2)."""
    return script("heston").problem


def allen_cahn() -> Problem:
    """A disc shrinks by curvature between two obstacles, on (0, 0.8)²."""
    return script("allen_cahn").problem


def two_phase_stefan() -> Problem:
    """A cold solid melts, with latent heat as a cvxpy energy, on (0, 4) × (0, 0.02)."""
    return script("two_phase_stefan").problem


def round_bar() -> Problem:
    """Torsion under the constraint |∇u| ≤ 1 (steady), on the unit disc."""
    return script("round_bar").problem


def sandpile() -> Problem:
    """A pile grows under the constraint |∇u| ≤ 1, on the unit disc."""
    return script("sandpile").problem


def tresca() -> Problem:
    """Friction on a wall, as a cvxpy energy (steady), on (0, 1) × (0, 0.25)."""
    return script("tresca").problem
