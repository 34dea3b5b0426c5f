"""A posteriori estimation of the discretisation error, and adaptive refinement to reduce it.

To estimate the error (``estimate=True``), the problem is solved again with every step halved, and
again with every cell split. Richardson extrapolation turns the differences into errors.

- `estimate` makes these runs and combines their results. Start reading there.
- `space_error` compares the solutions on the two meshes, and gives each cell an error indicator.
- `penetration` adds the error where an obstacle passes between vertices.
- `data` examines the data on their own, and fits a mesh and steps to their jumps and features.

To reach an accuracy (``accuracy=``), a search repeats: solve, estimate, mark, refine.

- `search` has this loop, and chooses the first mesh and steps.
- `rounds` accepts or rejects a round, and divides the allowed error between space and time.
- `marking` chooses the cells to split, and `time_steps` chooses the step sizes.
- `shape_error` measures what is lost by taking a sampled curve for a polygon.

`goal` checks the user's arguments, and `runner` makes the runs. `transfer` carries values and data
to a refined mesh, and `vertex_jumps` gives data their values at vertices that lie on a jump.
"""

from vemqp.adaptivity.estimate import with_estimate
from vemqp.adaptivity.goal import Goal, Quantity, check_quantity, evaluate_quantity
from vemqp.adaptivity.search import solve_to_accuracy
from vemqp.adaptivity.transfer import RefinedProblem

__all__ = [
    "Goal",
    "Quantity",
    "RefinedProblem",
    "check_quantity",
    "evaluate_quantity",
    "solve_to_accuracy",
    "with_estimate",
]
