"""From a problem and a mesh to one `BoxQP` per time step."""

from vemqp.stepping.march import march, step_qp
from vemqp.stepping.options import Options
from vemqp.stepping.run import Run
from vemqp.stepping.step import Step

__all__ = ["Options", "Run", "Step", "march", "step_qp"]
