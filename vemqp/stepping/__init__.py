"""Time stepping: from a problem and a mesh to one QP per step.

Read `box_step` first. It is the paper's step, and `run` is the time loop around it.

==============  ==============================================================================
`schemes`       The time grid, backward Euler and BDF2
`restarts`      The steps that BDF2 takes by backward Euler, as after a jump in the data
`system`        The matrices M and A, a step's equations, and the cache of its Hessian
`dofs`          The map u = Pz + g from the QP's unknowns to the vertex values
`data`          The problem's coefficients, sources, obstacles and conditions on the mesh
`bounds`        The diagonal lower bound of the Hessian, and the run's guaranteed error bound
`nonlinear`     Steps that need several QPs: drift, and data that depend on u
`convex`        Steps with constraints or an energy written in cvxpy
`diagnostics`   Fluxes and conservation, and warnings about a mesh or step that is too coarse
==============  ==============================================================================
"""

from vemqp.stepping.box_step import StepProblem
from vemqp.stepping.march import march, step_qp
from vemqp.stepping.run import MASSES, Options, Run
from vemqp.stepping.step import Step

__all__ = ["MASSES", "Options", "Run", "Step", "StepProblem", "march", "step_qp"]
