"""What ``vemqp run`` says of a finished run."""

from typing import Any

import click

import vemqp
from vemqp.cli.case import Case
from vemqp.wording import counted, within

_HOW = "add --estimate to get it, or --accuracy to set it"
_QUANTITIES, _MOST_FLUXES = ("integral", "contact_area", "contact_force"), 10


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


def describe(solution: "vemqp.Solution", summary: dict[str, Any], estimate_failed: bool) -> str:
    """The summary as a few lines."""
    from vemqp.solution.summary import bound_in_words, estimate_in_words, qps_in_words

    s, lines = summary, list[tuple[str, str]]()
    if errors := s["errors"]:
        text = "{total:.3e} (L2 {l2:.2e}, H1 {h1:.2e}, max {max:.2e})".format(**errors)
        lines.append(("error", text))
    if s["energy"] is not None:
        lines.append(("energy", f"{s['energy']:.7g}"))
    for name, pair in s["reference_values"].items():
        lines.append((name, "{value:.7g} (reference {reference:.7g})".format(**pair)))
    lines += [
        (name.replace("_", " "), f"{s[name]:.5g}") for name in _QUANTITIES if s[name] is not None
    ]
    lines += _fluxes(s)
    lines += [
        ("estimate", estimate_in_words(solution, "see the note" if estimate_failed else _HOW)),
        ("certified", f"every residual is at most {s['residual']:.1e} (tol {s['tol']:g})"),
        ("error bound", bound_in_words(solution)),
        ("QPs per step", qps_in_words(solution) or ""),
        ("iterations", f"{s['iterations']:,} by {s['backend']}"),
        ("time", f"{s['seconds']:.2f} s, of which {s['solve_seconds']:.2f} s in the solver"),
        *(("note", note) for note in s["notes"]),
        ("wrote", ", ".join(s["files"])),
    ]
    span = "steady"
    if s["final_time"] is not None:
        first, last = (within(t, solution.times) for t in solution.times[[0, -1]])
        start = f" from t = {first}" if s["start_time"] else ""
        span = f"{counted(s['steps'], 'step')}{start} to t = {last}"
    heading = f"{s['problem']}: {s['cells']:,} cells, {s['vertices']:,} vertices, {span}"
    width = max(len(str(name)) for name, text in lines if text)
    return "\n".join([heading, *(f"  {name!s:<{width}}  {text}" for name, text in lines if text)])


def _fluxes(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """The whole boundary's, and those of the named parts that carry most."""
    if summary["boundary_flux"] is None:
        return []
    fluxes = summary["fluxes"]
    shown = sorted(fluxes, key=lambda name: -abs(fluxes[name]))[:_MOST_FLUXES]
    more = len(fluxes) - len(shown)
    return [
        ("flux", f"{summary['boundary_flux']:.5g} into the domain"),
        *((f"  {name}", f"{flux:.5g}") for name, flux in fluxes.items() if name in shown),
        ("  ...", f"{counted(more, 'smaller flux', 'smaller fluxes')}: see --json" if more else ""),
    ]
