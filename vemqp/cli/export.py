"""``vemqp export``."""

from pathlib import Path
from typing import Any

import click

import vemqp
from vemqp.cli import options, output
from vemqp.cli.case import load_case
from vemqp.tables import json_text


@click.command()
@options.case
@click.argument("file", type=options.FILE)
@click.option("--step", type=int, default=1, show_default=True, help="Which step, from 1.")
@options.force
@options.as_json
def export(file: Path, step: int, force: bool, as_json: bool, **stated: Any) -> None:
    """Write one step's QP to FILE: .npz, .mat, or QPS as .qps or .mps."""
    from vemqp.files.qp import checked_suffix

    checked_suffix(file)
    output.claim_file(file, force)
    case = load_case(**stated)
    qp = vemqp.step_qp(case.script.problem, case.mesh, step=step, **case.timing)
    qp.save(file)
    written = {"file": str(file), "step": step, "unknowns": qp.size}
    click.echo(
        json_text(written) if as_json else f"wrote {file}: step {step}, {qp.size:,} unknowns"
    )
