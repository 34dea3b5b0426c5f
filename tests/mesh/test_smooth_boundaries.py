"""Smooth boundaries, checked against the curves that the polygons were sampled from."""

import json
import pickle

import numpy as np
import pytest
import shapely
from click.testing import CliRunner

from vemqp import (
    Mesh,
    MeshError,
    PerCell,
    Problem,
    VemqpError,
    convergence_study,
    load_solution,
    meshes,
    read_mesh,
    solve,
    write_mesh,
)
from vemqp.adaptivity import RefinedProblem
from vemqp.adaptivity.transfer import evaluation_matrix
from vemqp.cli import main
from vemqp.files.checkpoint import Checkpoints
from vemqp.mesh.refinement.dividing import DividedEdges, fine_mesh
from vemqp.mesh.smooth.moving import on_coarse_edges
from vemqp.mesh.smooth.smoothing import looks_curved
from vemqp.mesh.topology import half_edges, interfaces
from vemqp.meshes.remeshing import voronoi_like
from vemqp.solution.recording.recorder import Recorder
from vemqp.stepping import Options, Run
from vemqp.vem.interpolant import Interpolant


def disc(radius=1.0, sides=16):
    return shapely.Point(0, 0).buffer(radius, quad_segs=sides // 4)


def on_circle(angles, radius=1.0):
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def points_of(mesh, edges=None):
    return mesh.vertices[np.unique(mesh.boundary_edges if edges is None else edges)]


def radii(mesh, edges=None):
    return np.hypot(*points_of(mesh, edges).T)


def interface(mesh):
    return interfaces(mesh.cells, mesh.regions.values(), len(mesh.vertices))


def checked(mesh):
    """Return `mesh`, after the constructor has accepted it and found the same geometry."""
    rebuilt = Mesh(mesh.vertices, mesh.cells, seams="keep")
    assert rebuilt.repairs == ()
    for name in ("areas", "centroids", "diameters", "boundary_edges"):
        assert np.allclose(getattr(mesh, name), getattr(rebuilt, name), rtol=1e-9, atol=1e-14)
    return mesh


def polar_grid(radii, angles):
    """Return quadrilaterals between circles. A full turn of `angles` leaves a slit."""
    vertices = np.concatenate([on_circle(angles, radius) for radius in radii])
    n = len(angles)
    starts = [ring * n + i for ring in range(len(radii) - 1) for i in range(n - 1)]
    return Mesh(vertices, [[v, v + n, v + n + 1, v + 1] for v in starts], seams="keep")


POLYGON = meshes.voronoi(40, domain=disc())
DISC = POLYGON.with_smooth_boundaries()
ANNULUS = meshes.voronoi(60, domain=disc() - disc(0.5))


@pytest.mark.parametrize("seed", range(4))
def test_unevenly_sampled_circles_are_recovered_under_local_refinement(seed):
    rng = np.random.default_rng(seed)
    outer, inner = (
        shapely.Polygon(on_circle((np.arange(24) + rng.uniform(-0.4, 0.4, 24)) * np.pi / 12, r))
        for r in (1, 0.4)
    )
    domain = outer - inner if seed % 2 else {"ring": outer - inner, "core": inner}
    mesh = meshes.voronoi(int(rng.integers(3, 80)), domain=domain, seed=seed)
    mesh = checked(mesh.with_smooth_boundaries())
    for _ in range(3):
        coarse, mesh = mesh, checked(mesh.refine(rng.random(len(mesh.cells)) < 0.4))
        assert np.array_equal(mesh.vertices[: len(coarse.vertices)], coarse.vertices)
    assert radii(mesh, mesh.boundaries["outer"]) == pytest.approx(1, abs=1e-13)
    inner_edges = mesh.boundaries["holes"] if seed % 2 else interface(mesh)
    assert radii(mesh, inner_edges) == pytest.approx(0.4, abs=1e-13)


def test_the_solution_converges_to_that_on_the_disc_at_second_order():
    study = convergence_study(Problem(source=4), DISC, levels=4, backend="active-set")
    errors = np.array([np.pi / 2 - level.quantities["integral"] for level in study.levels])
    assert np.log2(errors[-2] / errors[-1]) == pytest.approx(2, abs=0.15)
    assert study.quantities["integral"].extrapolated == pytest.approx(np.pi / 2, rel=2e-4)


@pytest.mark.parametrize(
    "radius",
    [lambda t: 1 / np.hypot(np.cos(t) / 1.5, np.sin(t)), lambda t: 1 + 0.2 * np.cos(3 * t)],
    ids=["ellipse", "with inflections"],
)
def test_other_curves_are_recovered_at_fourth_order(radius):
    errors = []
    for n in (48, 192):
        t = (np.arange(n) + 0.2 * (-1) ** np.arange(n)) * 2 * np.pi / n
        mesh = Mesh(radius(t)[:, None] * on_circle(t), [range(n)]).with_smooth_boundaries()
        x, y = DividedEdges(mesh, mesh.boundary_edges, 0.3).points.T
        errors.append(np.abs(np.hypot(x, y) - radius(np.arctan2(y, x))).max())
    assert errors[0] < 3e-4
    assert errors[0] / errors[1] > 4**3.7


@pytest.mark.parametrize("digits", [15, 6])
@pytest.mark.parametrize(
    "core",
    [shapely.LineString([(0, 0), (3, 1)]), shapely.box(0, 0, 2, 0.2), shapely.Point(0, 0)],
    ids=["stadium", "rounded rectangle", "disc"],
)
def test_straight_sides_and_arcs_are_told_apart_in_a_rounded_file(core, digits, tmp_path):
    mesh = meshes.voronoi(60, domain=core.buffer(0.5, quad_segs=3))
    write_mesh(Mesh(mesh.vertices.round(digits), mesh.cells), tmp_path / "mesh.off")
    mesh = read_mesh(tmp_path / "mesh.off").with_smooth_boundaries().refine()
    distances = shapely.distance(core, shapely.points(points_of(mesh)))
    assert distances == pytest.approx(0.5, abs=max(1e-13, 2 * 10.0**-digits))


def test_rounding_errors_in_fine_fillets_do_not_bend_the_straight_sides():
    rng = np.random.default_rng(0)
    for _ in range(25):
        core = shapely.box(0, 0, *rng.uniform(0.3, 1, 2))
        ring = shapely.get_coordinates(core.buffer(0.3, quad_segs=40))[:-1]
        mesh = Mesh(ring + rng.uniform(-5e-6, 5e-6, ring.shape), [range(len(ring))])
        points = DividedEdges(mesh.with_smooth_boundaries(), mesh.boundary_edges, 0.5).points
        assert shapely.distance(core, shapely.points(points)) == pytest.approx(0.3, abs=2e-5)


@pytest.mark.parametrize("height", [0, 0.3])
def test_a_segment_of_a_disc_keeps_its_corners_and_its_straight_side(height):
    polygon = meshes.voronoi(40, domain=disc(sides=32) & shapely.box(-2, height, 2, 2))
    x, y = points_of(polygon.with_smooth_boundaries().refine()).T
    assert y.min() == pytest.approx(height, abs=1e-15)
    # The cut at 0.3 leaves a part of a chord below the first sample of the circle.
    on_arc = y > (0.39 if height else 1e-9)
    assert np.hypot(x, y)[on_arc] == pytest.approx(1, abs=1e-13)


@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1e6, 0), (1, 1e6), (1e-6, 1)])
def test_units_and_the_origin_do_not_matter(scale, shift):
    mesh = Mesh(POLYGON.vertices * scale + shift, POLYGON.cells).with_smooth_boundaries().refine()
    assert np.hypot(*(points_of(mesh) - shift).T) / scale == pytest.approx(1, abs=1e-8)


def test_polygons_and_jagged_interfaces_do_not_change_and_do_not_look_curved():
    ell = shapely.box(0, 0, 2, 2) - shapely.box(1, 1, 2, 2)
    hexagon = shapely.Polygon(on_circle(np.arange(6) * np.pi / 3))
    regions = {"a": lambda x, y: np.hypot(x - 0.5, y - 0.5) < 0.3, "b": lambda x, y: x < y}
    for mesh in (
        meshes.distorted_squares(4),
        *(meshes.voronoi(30, domain=shape) for shape in (ell, hexagon)),
        *(meshes.voronoi(200, seed=seed).with_regions(regions) for seed in range(3)),
    ):
        assert looks_curved(mesh) is None
        smooth = mesh.with_smooth_boundaries()
        assert np.array_equal(smooth.refine().vertices, mesh.refine().vertices)


def test_names_select_the_curves_and_calls_can_be_chained():
    holes = ANNULUS.with_smooth_boundaries("holes")
    assert radii(holes, holes.boundaries["holes"]) == pytest.approx(0.5)
    outer = ANNULUS.boundaries["outer"]
    assert np.array_equal(points_of(holes, outer), points_of(ANNULUS, outer))
    assert np.hypot(*looks_curved(holes)) == pytest.approx(1)

    both = holes.with_smooth_boundaries(["outer"]).refine()
    assert both.vertices == pytest.approx(ANNULUS.with_smooth_boundaries().refine().vertices)
    assert looks_curved(both) is None
    assert both.with_smooth_boundaries() is both


def test_names_may_end_partway_along_a_chord():
    mesh = POLYGON.with_boundaries({"a": lambda x, y: y > 0.2, "b": lambda x, y: y <= 0.2})
    mesh = mesh.with_smooth_boundaries("a").with_smooth_boundaries("b").refine()
    assert radii(mesh) == pytest.approx(1, abs=1e-13)


def test_corner_decides_whether_an_octagon_is_a_circle():
    octagon = meshes.voronoi(20, domain=disc(sides=8)).with_smooth_boundaries()
    assert octagon.refine().areas.sum() == pytest.approx(2 * np.sqrt(2))
    assert radii(octagon.with_smooth_boundaries(None, 45).refine()) == pytest.approx(1)
    assert looks_curved(POLYGON.with_smooth_boundaries(corner=0)) is None


def test_a_named_curve_is_smooth_and_outlives_later_names():
    mesh = polar_grid([1, 2, 3], np.linspace(0, np.pi, 9))
    mesh = mesh.with_curves({"wire": lambda x, y: abs(np.hypot(x, y) - 2) < 0.1})
    mesh = mesh.with_smooth_boundaries("wire").with_regions({"left": lambda x, y: x < 0})
    mesh = checked(mesh.with_boundaries({"floor": lambda x, y: y < 1e-9}).refine())
    assert radii(mesh, mesh.curves["wire"]) == pytest.approx(np.full(17, 2))
    assert mesh.areas.sum() == pytest.approx(4 * np.sin(np.pi / 8) * (9 - 1))


def test_junctions_move_to_where_the_curves_cross():
    below, core = shapely.box(-2, -2, 2, 0.27), disc(0.5)
    ring = disc() - core
    mesh = meshes.voronoi(80, domain={"core": core, "below": ring & below, "above": ring - below})
    mesh = checked(mesh.with_smooth_boundaries().refine())
    assert radii(mesh) == pytest.approx(1, abs=1e-12)
    ends = mesh.vertices[interface(mesh)]
    on_line = (abs(ends[..., 1] - 0.27) < 1e-12).all(axis=1)
    assert np.linalg.norm(ends[~on_line], axis=2) == pytest.approx(0.5, abs=1e-12)
    length = np.abs(np.diff(ends[on_line, :, 0])).sum()
    assert length == pytest.approx(2 * (np.sqrt(1 - 0.27**2) - np.sqrt(0.25 - 0.27**2)))


def test_a_curved_slit_is_followed_on_each_side_and_can_be_stored(tmp_path):
    angles = np.linspace(0, np.pi / 2, 7)
    inner, outer = polar_grid([1, 2], angles), polar_grid([2, 3], angles)
    number = np.arange(28)
    number[[14, 15, 20]] = 7, 8, 13  # The rings are joined at both ends of the slit.
    cells = [*inner.cells, *(number[cell + 14] for cell in outer.cells)]
    mesh = Mesh(np.concatenate([inner.vertices, outer.vertices]), cells, seams="keep")
    mesh = mesh.with_smooth_boundaries().refine([2, 3])
    solve(Problem(source=1), mesh).save(tmp_path / "slit.npz")
    fine = load_solution(tmp_path / "slit.npz").mesh.refine()
    r = np.hypot(*points_of(fine)[points_of(fine).min(axis=1) > 1e-9].T)
    assert r == pytest.approx(r.round(), abs=1e-13)
    assert np.count_nonzero(r.round() == 2) > 16


def test_cells_smaller_than_the_gap_to_the_curve_make_way():
    polygon = meshes.voronoi(20, domain=disc() - disc(0.5, sides=12))
    for _ in range(5):
        polygon = polygon.refine(lambda x, y: np.hypot(x, y) < 0.6)
    inside = np.setdiff1d(np.arange(len(polygon.vertices)), polygon.boundary_edges)
    assert np.hypot(*polygon.vertices[inside].T).min() < 0.5
    mesh = checked(polygon.with_smooth_boundaries())
    assert radii(mesh, mesh.boundaries["holes"]) == pytest.approx(0.5)


@pytest.mark.parametrize("marked", [None, [2]])
def test_a_boundary_layer_thinner_than_the_gap_to_the_curve_is_refined(marked):
    layers = polar_grid([1, 1.002, 1.006, 1.014, 1.03, 1.5], np.linspace(0, np.pi, 9))
    layers = layers.with_boundaries({"wall": lambda x, y: np.hypot(x, y) < 0.99})
    mesh = checked(layers.with_smooth_boundaries().refine(marked).refine(marked))
    assert len(mesh.boundaries["wall"]) > 8
    assert radii(mesh, mesh.boundaries["wall"]) == pytest.approx(1)


def test_a_cell_that_the_curve_cuts_off_is_refused_with_its_place():
    arc = on_circle(np.radians([0, 20, 40, 60]))
    apex = 1.001 * arc[1:3].mean(axis=0)  # This is beyond the chord, but inside the circle.
    mesh = Mesh([*arc, apex, (2, 0), (1, 2)], [[2, 1, 4], [0, 5, 6, 3, 2, 4, 1]])
    mesh = mesh.with_boundaries({"wall": np.array([[0, 1], [1, 2], [2, 3]])})
    with pytest.raises(MeshError, match=r"the cell at \(0\.8\d*, 0\.\d+\) is too thin"):
        mesh.with_smooth_boundaries("wall").refine()


def test_edges_are_divided_at_any_fractions():
    edges = half_edges(DISC.cells)
    edges = np.concatenate([edges, edges])
    fractions = np.random.default_rng(0).uniform(0.05, 0.95, len(edges))
    divided = DividedEdges(DISC, edges, fractions)
    tails, heads = DISC.vertices[edges.T]
    given = divided.on_segments[divided.numbers - len(DISC.vertices)]
    assert given == pytest.approx(tails + fractions[:, None] * (heads - tails))

    cells, _ = divided.insert(DISC.cells)
    mesh = checked(fine_mesh(DISC, divided, np.empty((0, 2)), cells, np.arange(len(cells))))
    assert len(mesh.boundaries["outer"]) == 3 * len(DISC.boundary_edges)
    assert radii(mesh.refine()) == pytest.approx(1, abs=1e-13)


def test_data_and_earlier_solutions_carry_over_to_a_refinement():
    mesh = ANNULUS.with_smooth_boundaries()
    problem = Problem(source=PerCell(np.ones(len(mesh.cells))), boundary=1 + mesh.vertices[:, 0])
    refined = RefinedProblem.unrefined(problem, mesh).refined()[0]
    fine = refined.mesh
    assert refined.problem.boundary == pytest.approx(1 + fine.vertices[:, 0], abs=0.02)

    on_boundary = np.isin(np.arange(len(mesh.vertices)), mesh.boundary_edges).astype(float)
    cell = np.empty(len(fine.vertices), dtype=int)
    cell[fine.cells.indices] = refined.ancestors[fine.cells.owner]
    matrix = evaluation_matrix(Interpolant(mesh), on_coarse_edges(mesh, fine), cell)
    assert (matrix @ on_boundary)[fine.boundary_edges] == pytest.approx(1)

    earlier = solve(Problem(source=4), DISC)
    later = solve(Problem(source=4, initial=earlier, final_time=2), DISC.refine(), steps=4)
    assert later.evaluate(0, 0) == pytest.approx(1, abs=0.02)


def test_pickles_and_solution_files_keep_the_curves(tmp_path):
    solve(Problem(source=4), DISC).save(tmp_path / "disc.npz")
    for mesh in (pickle.loads(pickle.dumps(DISC)), load_solution(tmp_path / "disc.npz").mesh):
        assert np.array_equal(mesh.refine().vertices, DISC.refine().vertices)

    older = Mesh.__new__(Mesh)
    older.__setstate__({name: value for name, value in vars(POLYGON).items() if name != "_arcs"})
    assert older.refine().areas.sum() == pytest.approx(disc().area)

    arrays = dict(np.load(tmp_path / "disc.npz"))
    np.savez(tmp_path / "damaged.npz", **arrays | {"arc_edges": arrays["arc_edges"] + 1000})
    with pytest.raises(VemqpError, match=r"damaged.*arcs"):
        load_solution(tmp_path / "damaged.npz")


def test_a_checkpoint_resumes_only_with_the_same_curves(tmp_path):
    def checkpoints(mesh):
        run = Run(Problem(source=4, final_time=1), mesh, Options(steps=2))
        return Checkpoints(tmp_path / "checkpoint.npz", Recorder(run, keep="all")), run

    first, run = checkpoints(DISC)
    first.collect(run.steps())
    same, _ = checkpoints(POLYGON.with_smooth_boundaries())
    same.restore()
    assert same.saved == 2
    other, _ = checkpoints(Mesh(DISC.vertices, DISC.cells).with_boundaries(DISC.boundaries))
    with pytest.raises(VemqpError, match="differs in its smooth boundaries"):
        other.restore()


def test_a_new_mesh_of_a_smooth_domain_is_smooth_in_the_same_places():
    old = meshes.voronoi(30, domain={"ring": disc() - disc(0.5), "core": disc(0.5)})
    new = checked(voronoi_like(old.with_smooth_boundaries(), 40).refine())
    assert radii(new) == pytest.approx(1, abs=1e-12)
    assert radii(new, interface(new)) == pytest.approx(0.5, abs=1e-12)
    partly = voronoi_like(old.with_smooth_boundaries("outer"), 8).refine()
    assert partly.areas[partly.regions["core"]].sum() == pytest.approx(disc(0.5).area)


def test_the_commands_smooth_a_mesh_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("vemqp.cli.output.write_picture", lambda *_: None)  # Drawing is slow.
    write_mesh(POLYGON, "disc.off")
    assert CliRunner().invoke(main, "mesh disc.off --smooth --out moved.off").exit_code == 0
    assert radii(read_mesh("moved.off")) == pytest.approx(1)

    script = "import vemqp\nproblem = vemqp.Problem(source=4, exact=lambda x, y: 1 - x*x - y*y)"
    (tmp_path / "disc.py").write_text(script)
    line = "converge disc.py --mesh disc.off --smooth --levels 3 --json"
    study = json.loads(CliRunner().invoke(main, line).stdout)
    assert study["quantities"]["integral"]["extrapolated"] == pytest.approx(np.pi / 2, rel=2e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["rim"], "no boundary or curve 'rim'; it has 'outer'"),
        (["left"], "That is a region"),
        ([45], "write corner=45"),
        ([["outer", None]], "names must be names of boundaries or curves, not None"),
        *(([None, bad], "corner must be an angle") for bad in (-1, 180, np.nan, "30", None, True)),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(MeshError, match=message):
        POLYGON.with_regions({"left": lambda x, y: x < 0}).with_smooth_boundaries(*arguments)
