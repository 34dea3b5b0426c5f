"""From a variational inequality to a quadratic programme. Open with: marimo edit lesson.py"""

import marimo

__generated_with = "0.26.1"
app = marimo.App(width="medium")

with app.setup:
    import dataclasses
    import inspect
    import itertools

    import cvxpy as cp
    import marimo as mo
    import numpy as np
    import shapely
    from matplotlib.colors import TwoSlopeNorm
    from matplotlib.figure import Figure

    import vemqp
    from vemqp.vem.element import Elements


@app.cell(hide_code=True)
def _():
    mo.md(r"""
    # From a variational inequality to a quadratic programme

    Heat flows, but the temperature may not fall below zero: $u \ge 0$, and $u_t - \Delta u = f$
    wherever $u > 0$. On a mesh, one backward Euler step asks for vertex values $z \ge 0$ with

    $$(Qz - b)^T (v - z) \ge 0 \quad \text{for all } v \ge 0,$$

    where $Q = M + \Delta t\, A$ and $b = M U^n + \Delta t\, F$. This is a variational inequality.
    Every number and picture below is computed as the lesson runs.

    ## 1. One step with two unknowns

    A grid of 3 × 2 cells has two inner vertices, so its step fits on a page. The sliders move $b$.
    """)


@app.cell
def _():
    b1 = mo.ui.slider(-2, 2, step=0.1, value=1.5, label="b₁", show_value=True)
    b2 = mo.ui.slider(-2, 2, step=0.1, value=-1.4, label="b₂", show_value=True)
    mo.hstack([b1, b2], justify="start")
    return b1, b2


@app.cell
def _(b1, b2):
    _grid = vemqp.meshes.triangles((3, 2), box=(0, 1, 0, 2))
    _Q = vemqp.step_qp(vemqp.Problem(final_time=0.25), _grid, steps=1).hessian
    small = vemqp.BoxQP(_Q, [b1.value, b2.value], 0, None)
    best = vemqp.solve_qp(small, backend="active-set")
    unconstrained = vemqp.solve_qp(vemqp.BoxQP(_Q, small.linear, None), backend="active-set").z
    return best, small, unconstrained


@app.cell(hide_code=True)
def _(best, small, unconstrained):
    energy_figure = Figure(figsize=(7, 4.6), layout="constrained")
    _ax, _reach = energy_figure.add_subplot(), 1.2 + np.abs(unconstrained).max()
    _axis = np.linspace(-_reach, _reach, 81)
    _J = np.array([[small.objective([x, y]) for x in _axis] for y in _axis])
    _ax.fill_between([0, _reach], _reach, color="#dcefe0", label="feasible: z ≥ 0")
    _ax.contour(_axis, _axis, np.sqrt(_J - _J.min()), 14, colors="0.7", linewidths=0.8)
    _ax.contour(_axis, _axis, _J, [small.objective(best.z)], colors="C0", linestyles="solid")
    _ax.plot(*unconstrained, "kx", label="least energy anywhere")
    _ax.plot(*small.clip(unconstrained), "C1s", label="that point, clipped")
    _ax.plot(*best.z, "C0o", label="the minimiser z")
    _style = {"angles": "xy", "scale_units": "xy", "scale": 1, "width": 0.007, "zorder": 3}
    _ax.quiver(*best.z, *best.multiplier, color="C3", label="gradient Qz − b", **_style)
    _ax.quiver(*best.z, *([0.2, 0.9] - best.z), color="C2", label="a direction v − z", **_style)
    _ax.set(aspect="equal", xlabel="z₁", ylabel="z₂", title="Contours of ½zᵀQz − bᵀz")
    _ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    energy_figure
    return (energy_figure,)


@app.cell(hide_code=True)
def _(best):
    _ways = np.array(list(itertools.product(np.linspace(0, 5, 26), repeat=2))) - best.z
    _angles = np.arctan2(
        np.abs(_ways @ [-best.multiplier[1], best.multiplier[0]]), _ways @ best.multiplier
    )
    _verdict = (
        f"Over {len(_ways)} feasible points $v$, the widest angle is {np.degrees(_angles.max()):.1f}°."
        if best.multiplier.any()
        else "Here the gradient is zero: no bound is in the way."
    )
    mo.md(rf"""
    The minimiser is $z = ({best.z[0]:.4f}, {best.z[1]:.4f})$, where the blue contour first touches
    the quadrant. The variational inequality is an angle condition: no feasible direction $v - z$
    makes more than 90° with the gradient, so none leads downhill.
    {_verdict}

    ## 2. Four statements, one answer

    | Statement | Find $z \ge 0$ such that | Solved here by |
    |---|---|---|
    | Variational inequality | $(Qz - b)^T(v - z) \ge 0$ for all $v \ge 0$ | a search of ever finer grids |
    | Quadratic programme | $\tfrac12 z^TQz - b^Tz$ is least | cvxpy and OSQP |
    | Complementarity problem | $\lambda = Qz - b \ge 0$ and $\lambda_i z_i = 0$ | trying every contact set |
    | Fixed point | $z = \max(z - \beta(Qz - b), 0)$ | iteration |

    They are equivalent because $Q$ is symmetric and positive definite.
    """)


@app.function
def as_programme(Q, b):
    z = cp.Variable(len(b))
    energy = 0.5 * cp.quad_form(z, cp.psd_wrap(Q)) - b @ z
    above_obstacle = z >= 0
    cp.Problem(cp.Minimize(energy), [above_obstacle]).solve("OSQP", eps_abs=1e-10, eps_rel=1e-10)
    return z.value, above_obstacle.dual_value


@app.function
def as_inequality(Q, b, size=10.0):
    """The z whose worst v, among the corners of a large square, violates the inequality least."""
    z, corners = np.zeros(2), size * np.array([(0, 0), (1, 0), (0, 1), (1, 1)])
    offsets = np.array(list(itertools.product(np.linspace(-1, 1, 41), repeat=2)))
    for width in size / 2.0 ** np.arange(36):
        tries = np.maximum(z + width * offsets, 0)
        violations = np.einsum("ti,tvi->tv", tries @ Q - b, tries[:, None] - corners).max(axis=1)
        z = tries[violations.argmin()]
    return z


@app.function
def as_complementarity(Q, b):
    """At each vertex either z or λ is zero. The right choice leaves the others nonnegative."""
    tries = []
    for free in map(np.array, itertools.product([False, True], repeat=len(b))):
        z = np.zeros(len(b))
        z[free] = np.linalg.solve(Q[np.ix_(free, free)], b[free])
        tries.append(z)
    return max(tries, key=lambda z: min(*z, *(Q @ z - b)))


@app.cell
def _(small):
    _Q, _b = small.hessian.toarray(), small.linear
    answers = {
        "Variational inequality": as_inequality(_Q, _b),
        "Quadratic programme": as_programme(_Q, _b)[0],
        "Complementarity problem": as_complementarity(_Q, _b),
        "Fixed point": vemqp.solve_qp(small, backend="fixed-point").z,
    }
    _rows = [f"| {name} | {z[0]:z.6f} | {z[1]:z.6f} |" for name, z in answers.items()]
    mo.md("\n".join(["| Statement | $z_1$ | $z_2$ |", "|---|---|---|", *_rows]))
    return (answers,)


@app.cell
def _():
    membrane, plate = vemqp.gallery.membrane(), vemqp.meshes.squares(40, box=(-2, 2, -2, 2))
    stretched = vemqp.solve(membrane, plate)
    # In terms of the gap above the ball, the membrane's QP has the bound z ≥ 0.
    _qp = vemqp.step_qp(membrane, plate)
    _, _dual = as_programme(_qp.hessian, -_qp.gradient(_qp.lower))
    pressure_on_top = _dual[_qp.lower.argmax()] / plate.areas[0]
    return membrane, plate, pressure_on_top, stretched


@app.cell(hide_code=True)
def _(best, pressure_on_top, small):
    _dual = as_programme(small.hessian, small.linear)[1]
    _model = inspect.getsource(as_programme).removeprefix("@app.function\n")
    mo.md(
        f"The cvxpy model is five lines.\n\n```python\n{_model}```\n\n"
        f"Its dual variable is ({_dual[0]:z.4f}, {_dual[1]:z.4f}), and $Qz - b$ is "
        f"({best.multiplier[0]:.4f}, {best.multiplier[1]:.4f}). It is the force with which the "
        "obstacle pushes back, and acts only in contact. Stretch a membrane over the unit ball: on "
        r"top it must bear the pressure $-\Delta\sqrt{1 - r^2} = 2$. The same five lines give a "
        f"dual variable per unit area of {pressure_on_top:.3f} there."
    )


@app.cell
def _(membrane, plate, stretched):
    _slack = vemqp.solve(dataclasses.replace(membrane, lower=None), plate)
    _clipped = np.maximum(_slack.values[0], stretched.lower[0])
    clipping_error = np.abs(_clipped - stretched.values[0]).max() / stretched.values.max()

    membrane_figure = Figure(figsize=(9.5, 3.8), layout="constrained")
    _plan, _section = membrane_figure.subplots(1, 2)
    stretched.plot(field="multiplier", ax=_plan).set_title("The contact force")
    _middle = plate.vertices[:, 1] == 0
    _x = plate.vertices[_middle, 0]
    _section.fill_between(_x, -0.3, stretched.lower[0, _middle].clip(-0.3), color="0.85")
    _section.plot(_x, stretched.values[0, _middle], label="the QP's answer")
    _section.plot(_x, _clipped[_middle], "--", label="solved without the ball, then clipped")
    _section.set(xlabel="x", ylim=(-0.3, 1.4), title="Section at y = 0")
    _section.legend(loc="upper center")
    membrane_figure
    return clipping_error, membrane_figure


@app.cell(hide_code=True)
def _(best, clipping_error, small, unconstrained):
    _miss = np.abs(small.clip(unconstrained) - best.z).max()
    mo.md(rf"""
    ## 3. Why clipping is wrong

    It is tempting to solve $Qz = b$ and set the negative values to zero. But holding one vertex up
    lifts its neighbours, and clipping leaves them where they were. With two unknowns, the orange
    square misses the minimiser by {_miss:.3f}. For the membrane above, the error is
    {clipping_error:.0%} of the solution's height, and no finer mesh would cure it.

    The minimiser is the feasible point nearest to $Q^{{-1}}b$, but in the norm of $Q$. Clipping
    finds the nearest in the plain norm. The two always agree only if $Q$ is diagonal.

    ## 4. Why bounds at the vertices suffice

    A virtual function is linear on each edge and harmonic in each cell. By the maximum principle it
    lies between its least and greatest vertex values, so $z \ge 0$ makes it nonnegative everywhere.
    The method never computes such a function, but we can: mesh one cell and solve Laplace's equation.
    """)


@app.cell
def _():
    _corners = np.array([(0, 0), (3, 0), (3, 2), (1.5, 1), (0, 2)])
    _cell, _polygon = vemqp.Mesh(_corners, [range(5)]), shapely.Polygon(_corners)
    _inside = vemqp.meshes.voronoi(600, domain=_polygon)

    def _hat(x, y):
        """1 at the upper right corner, 0 at the others, and linear along the edges between."""

        def travelled(x, y):
            return shapely.line_locate_point(_polygon.exterior, shapely.points(x, y))

        return np.interp(travelled(x, y), travelled(*_corners.T), [0, 0, 1, 0, 0])

    _laplace = vemqp.solve(vemqp.Problem(boundary=_hat, lower=None), _inside, backend="active-set")
    basis = _laplace.values[0]
    _constant, *_slope = Elements(_cell, next(_cell.cells.batches())).N[0, :, 2]
    projection = _constant + (_inside.vertices - _cell.centroids[0]) / _cell.h @ _slope

    basis_figure = Figure(figsize=(9.5, 3.2), layout="constrained")
    _nodes, _triangles, _ = _laplace.interpolant.pieces
    _panels = {
        "A virtual basis function φ": basis,
        "Its projection onto linear functions": projection,
    }
    for _ax, (_title, _values) in zip(basis_figure.subplots(1, 2), _panels.items(), strict=True):
        _drawn = _ax.tricontourf(
            *_nodes.T,
            _triangles,
            _laplace.interpolant.extension @ _values,
            levels=np.linspace(-0.2, 1, 25) - 1e-9,
            cmap="RdBu_r",
            norm=TwoSlopeNorm(0, -0.2, 1),
            extend="max",
        )
        _ax.fill(*_corners.T, fill=False)
        _ax.set(aspect="equal", title=_title)
    basis_figure.colorbar(_drawn, ticks=[-0.2, 0, 0.5, 1], format="{x:.1f}")
    basis_figure
    return basis, basis_figure, projection


@app.cell(hide_code=True)
def _(basis, projection):
    mo.md(rf"""
    The basis function ranges from {basis.min():z.3f} to {basis.max():.3f}. Its projection, from
    which the stiffness matrix is built, falls to {projection.min():.3f} (blue). The constraint
    belongs on the vertex values: the projection of a nonnegative function need not be nonnegative.

    ## 5. Two proofs, two algorithms

    The paper proves twice that a step has exactly one solution. The first proof shows that
    $z \mapsto \max(z - \beta(Qz - b), 0)$ is a contraction; iterating it is the `fixed-point`
    backend. The second shows that the step minimises a strictly convex energy; handing that to a QP
    solver is the `osqp` backend. Both need fewer iterations when they start from an extrapolation of
    the steps before.
    """)


@app.cell
def _():
    _circle, _mesh = (
        vemqp.gallery.oscillating_circle(),
        vemqp.meshes.voronoi(500, box=(-1, 1, -1, 1)),
    )
    _circle = dataclasses.replace(_circle, final_time=0.1)
    work = {
        (backend, warm): vemqp.solve(
            _circle, _mesh, steps=50, backend=backend, warm_start=warm
        ).stats
        for backend in ("fixed-point", "osqp")
        for warm in (False, True)
    }
    work_figure = Figure(figsize=(7, 3.6), layout="constrained")
    _ax = work_figure.add_subplot()
    for (_backend, _warm), _stats in work.items():
        _style = f"C{int(_backend == 'osqp')}{'-' if _warm else '--'}"
        _ax.plot(
            _stats.times,
            _stats.iterations,
            _style,
            label=f"{_backend}, {'warm' if _warm else 'cold'}",
        )
    _ax.set(xlabel="t", ylabel="iterations", ylim=(0, None), title="The oscillating circle")
    _ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    work_figure
    return work, work_figure


@app.cell(hide_code=True)
def _(work):
    savings = {
        backend: 1 - work[backend, True].iterations.sum() / work[backend, False].iterations.sum()
        for backend in ("fixed-point", "osqp")
    }
    _rates = work["fixed-point", False].details
    mo.md(rf"""
    With the best $\beta$, theory says that each iteration multiplies the error by at most
    $(\kappa - 1)/(\kappa + 1) = {_rates["predicted_rate"][-1]:.3f}$, where $\kappa$ is the condition
    number of $Q$ scaled to a unit diagonal. The observed factor is {_rates["observed_rate"][-1]:.3f}.
    Warm starts save {savings["fixed-point"]:.0%} of the contraction's iterations, and
    {savings["osqp"]:.0%} of OSQP's.

    ## Exercises

    1. Find the $b$ for which neither, one and both unknowns are in contact, and draw those regions in
       the plane of $b$. On which lines are $z_i$ and $\lambda_i$ both zero?
    2. For which $b$ does clipping happen to be right?
    3. Put $v = 0$, $v = 2z$ and $v = z + e_i$ into the variational inequality, and derive the
       complementarity problem.
    4. In part 4, move the hat to the corner (1.5, 1). Does its projection go negative?
    5. In part 5, make the step ten times as long. Predict the fixed-point iterations from $\kappa$,
       then measure them. What happens to OSQP's?
    6. A drift term makes $Q$ unsymmetric. Which of the four statements survive, and which proof?
    """)
    return (savings,)


if __name__ == "__main__":
    app.run()
