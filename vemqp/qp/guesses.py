"""Points whose contact set is near the minimiser's, for a Hessian with a unit diagonal.

Active sets alone let go of just one layer of a mesh's vertices for each factorisation.
"""

from collections.abc import Callable

from scipy import sparse

from vemqp.arrays import Floats
from vemqp.qp.box import BoxQP

LinearSolve = Callable[[Floats], Floats]


def by_momentum(qp: BoxQP, z: Floats, greatest: float) -> Floats:
    """Nesterov's projected descent, for long enough to cross a square mesh.

    `greatest` is at least Q's greatest eigenvalue. The work is about that of one factorisation.
    """
    z = ahead = qp.clip(z)
    for k in range(int(2 * qp.size**0.5)):
        z, earlier = qp.clip(ahead - qp.gradient(ahead) / greatest), z
        ahead = z + k / (k + 3) * (z - earlier)
    return z


def by_springs(
    qp: BoxQP, z: Floats, invert: Callable[[sparse.csr_array], LinearSolve], most: int
) -> tuple[Floats, int]:
    """Let the bounds act as ever stiffer springs. Gives the count of factorisations too.

    Soft springs let go of many layers at once, however ill-conditioned Q is.
    """
    pressed, stiffness, rounds = (z <= qp.lower) | (z >= qp.upper), 1e-12, 0
    while stiffness < 10 and rounds < most:
        springs = stiffness * pressed
        z = invert(qp.hessian + sparse.diags_array(springs))(qp.linear + springs * qp.clip(z))
        pressed, earlier = (z <= qp.lower) | (z >= qp.upper), pressed
        stiffness *= 2.5 if (pressed != earlier).sum() > 1e-3 * pressed.sum() else 20
        rounds += 1
    return z, rounds
