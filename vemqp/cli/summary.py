"""What ``vemqp run`` says of a finished run."""

from typing import Any

import click

import vemqp
from vemqp.cli.case import Case


def reference_values(case: Case, solution: "vemqp.Solution") -> dict[str, dict[str, float]]:
    """The script's own comparison with known values, if it has one."""
    if case.script.reference_values is None:
        return {}
    try:
        found = case.script.reference_values(solution).items()
        return {name: {"value": float(a), "reference": float(b)} for name, (a, b) in found}
    except Exception as error:  # a run's results must outlive a fault in the script's comparison
        click.echo(f"No reference values on this run: {type(error).__name__}: {error}", err=True)
        return {}


def describe(summary: dict[str, Any]) -> str:
    """The summary as a few lines."""
    s, lines = summary, {}
    span = "steady" if s["final_time"] is None else f"{s['steps']} steps to t = {s['final_time']:g}"
    if errors := s["errors"]:
        lines["error"] = "{total:.3e} (L2 {l2:.2e}, H1 {h1:.2e}, max {max:.2e})".format(**errors)
    if s["energy"] is not None:
        lines["energy"] = f"{s['energy']:.7g}"
    for name, pair in s["reference_values"].items():
        lines[name] = "{value:.7g} (reference {reference:.7g})".format(**pair)
    lines["contact area"] = f"{s['contact_area']:.5g}"
    lines["certified"] = f"every residual is at most {s['residual']:.1e} (tol {s['tol']:g})"
    bound = s["error_bound"]
    lines["error bound"] = (
        "none is proved for this kind of run"
        if bound is None
        else f"{bound:.1e} from the run with exactly solved QPs"
    )
    lines["iterations"] = f"{s['iterations']:,} by {s['backend']}"
    lines["time"] = f"{s['seconds']:.2f} s, of which {s['solve_seconds']:.2f} s in the solver"
    lines["wrote"] = ", ".join(s["files"])
    heading = f"{s['problem']}: {s['cells']:,} cells, {s['vertices']:,} vertices, {span}"
    width = max(map(len, lines))
    return "\n".join([heading, *(f"  {name:<{width}}  {text}" for name, text in lines.items())])
