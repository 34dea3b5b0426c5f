import numpy as np
import pytest
from scipy import sparse
from support import distance, planted_qp

from vemqp import BoxQP, Neumann, Problem, gallery, get_backend, meshes, solve_qp, step_qp
from vemqp.qp.backends.multigrid.cycle import Cycle
from vemqp.qp.backends.multigrid.hierarchy import coarsen
from vemqp.qp.backends.multigrid.newton import TruncatedNewton
from vemqp.qp.backends.multigrid.rows import Split
from vemqp.qp.backends.multigrid.team import Team
from vemqp.qp.scaling import Scaling


def disc(inside):
    return lambda x, y: np.where(np.hypot(x - 0.5, y - 0.5) < 0.2, inside, 1)


HARD = {
    "anisotropy": {"diffusion": [[1, 0], [0, 1e-6]]},
    "oblique anisotropy": {"diffusion": [[0.5, 0.4999], [0.4999, 0.5]]},
    "stiff island": {"diffusion": disc(1e6)},
    "soft island": {"diffusion": disc(1e-6)},
    "chequers": {"diffusion": lambda x, y: 1 + 1e6 * ((5 * x // 1 + 5 * y // 1) % 2)},
    "long step": {"boundary": Neumann(0), "final_time": 1e4},
    "short step": {"final_time": 1e-9},
}


def two_sided(mesh, **data):
    def source(x, y):
        return 3 + 30 * np.sin(7 * x) * np.sin(5 * y)

    return step_qp(Problem(source=source, lower=-0.05, upper=0.1, **data), mesh, steps=1)


def scaled(qp):
    return Scaling(qp.hessian).forward(qp, np.zeros(qp.size), 1.0)


@pytest.mark.parametrize("data", HARD.values(), ids=HARD)
def test_hard_problems_from_a_cold_start(data, paper_family):
    qp = two_sided(paper_family(30), **data)
    result = solve_qp(qp, backend="multigrid")
    assert distance(result.z, solve_qp(qp, backend="active-set", start=result.z).z) < 3e-8
    assert result.iterations < 100


def test_iterations_hardly_grow_with_the_mesh():
    coarse, fine = (
        solve_qp(step_qp(gallery.membrane(), grid), backend="multigrid").iterations
        for grid in (meshes.squares(n, box=(-2, 2, -2, 2)) for n in (40, 240))
    )
    assert fine < 2.5 * coarse  # for 36 times the unknowns


@pytest.mark.parametrize("seed", range(3))
def test_a_dense_ill_conditioned_hessian(seed):
    qp, best = planted_qp(150, 1e5, seed)
    assert distance(solve_qp(qp, backend="multigrid").z, best) < 1e-6


def test_a_diagonal_hessian_has_nothing_to_coarsen():
    d, b = np.arange(1.0, 501), np.cos(np.arange(500))
    result = solve_qp(BoxQP(sparse.diags_array(d), b), backend="multigrid")
    assert result.z == pytest.approx(np.maximum(b / d, 0))


@pytest.mark.parametrize(
    "make", [lambda: two_sided(meshes.nonconvex(12)), lambda: planted_qp(120, 1e6, 0)[0]]
)
def test_no_round_raises_the_energy(make):
    qp, z = scaled(make())
    solver, z = TruncatedNewton(qp, threads=1, max_iter=1), qp.clip(z)
    energies = [qp.objective(z)]
    for _ in range(12):
        z = solver.solve(qp, z, 1e-14).z
        energies.append(qp.objective(z))
    assert energies[-1] < energies[1]
    assert np.diff(energies).max() <= 1e-14 * abs(energies[-1])


def test_two_threads_give_the_same_bits():
    qp = two_sided(meshes.voronoi(2000))
    one, two = (solve_qp(qp, backend=get_backend("multigrid", threads=n)).z for n in (1, 2))
    assert one.tolist() == two.tolist()


def test_updated_coarse_matrices_equal_the_truncated_product():
    qp, _ = scaled(two_sided(meshes.voronoi(1500)))
    Q, rng = qp.hessian.sorted_indices(), np.random.default_rng(0)
    cycle = Cycle(Q, Split.of(Q, float), qp.scale, Team(0, 0, qp.size))
    for low, high in [(0, 0), (500, 1500), (700, 1700)]:
        free = (np.arange(qp.size) < low) | (np.arange(qp.size) >= high)
        cycle.truncate(free)
    A = sparse.diags_array(1.0 * free) @ Q @ sparse.diags_array(1.0 * free)
    _, prolongations = coarsen(Q, qp.scale)
    assert len(prolongations) >= 2
    for P, level in zip(prolongations, cycle._levels[1:], strict=True):
        A, (L, D, U), x = P.T @ A @ P, level.A, rng.normal(size=P.shape[1])
        halves = (sparse.csr_array(tuple(reversed(rows)), A.shape) for rows in (L, U))
        assert distance(sum(half @ x for half in halves) + D * x, A @ x) < 1e-5
