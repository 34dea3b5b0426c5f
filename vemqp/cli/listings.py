"""``vemqp list`` and ``vemqp backends``."""

import click

from vemqp.cli import options
from vemqp.tables import json_text, text_table


@click.command("list")
@options.as_json
def list_problems(as_json: bool) -> None:
    """List the gallery's problems."""
    from vemqp import gallery

    rows = [
        {"name": name, "description": getattr(gallery, name.replace("-", "_")).__doc__}
        for name in gallery.NAMES
    ]
    click.echo(json_text(rows) if as_json else text_table(rows))


@click.command()
@options.as_json
def backends(as_json: bool) -> None:
    """List the QP solvers that are installed, and how to get the rest."""
    import cvxpy

    from vemqp.qp.backends import BACKENDS, known_backends

    rows: list[dict[str, object]] = [
        {
            "name": name,
            "installed": entry.installed,
            "warm_starts": entry.warm_starts,
            "method": entry.method,
            "install": None if entry.installed else entry.install_command,
        }
        for name, entry in known_backends().items()
    ]
    # cvxpy's SCIPY and GLPK solve linear programmes only.
    others = [
        solver
        for solver in cvxpy.installed_solvers()
        if solver.lower() not in BACKENDS and not solver.startswith(("SCIPY", "GLPK"))
    ]
    plain = {"installed": True, "warm_starts": False, "method": "through cvxpy", "install": None}
    rows += [{"name": f"cvxpy:{solver}", **plain} for solver in others]
    if as_json:
        click.echo(json_text(rows))
        return
    shown = [
        {
            "name": row["name"],
            "warm start": "yes" if row["warm_starts"] else "no",
            "method": row["method"],
            "installed": "yes" if row["installed"] else f"no: {row['install']}",
        }
        for row in rows
    ]
    click.echo(
        f"{text_table(shown)}\n\nauto picks the fastest for the problem. "
        "Any other QP solver that cvxpy has is cvxpy:NAME."
    )
