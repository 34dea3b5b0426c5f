"""``vemqp export``."""

from pathlib import Path
from typing import Any

import click

import vemqp
from vemqp.cli import options, output
from vemqp.cli.case import load_case
from vemqp.cli.own_backends import find_backend
from vemqp.tables import json_text


@click.command()
@options.case
@click.argument("file", type=click.Path(path_type=Path), metavar="FILE|FOLDER")
@click.option("--step", metavar="N|all", default="1", show_default=True, help="Which, from 1.")
@click.option("--backend", default="active-set", show_default=True, help="What solves the steps.")
@options.force
@options.as_json
def export(file: Path, step: str, backend: str, force: bool, as_json: bool, **stated: Any) -> None:
    """Write one step's QP to FILE: .npz, .mat, or QPS as .qps or .mps.

    With --step all, fill FOLDER with every step's QP, start and certified solution, as a test set
    for qpbenchmark and for `vemqp compare`.
    """
    from vemqp.files.qp_sequence import TEST_SET, check_box_qps
    from vemqp.wording import counted

    number = None if step == "all" else click.INT(step)
    _claim(file, number is None, force)
    case = load_case(**stated)
    problem, solver = case.script.problem, find_backend(backend, case.script.backends)
    check_box_qps(problem)
    written: dict[str, Any]
    if number is None:
        settings = {"backend": solver, "overwrite": force, "progress": output.on_terminal()}
        files = vemqp.export_qps(problem, case.mesh, file, **case.timing, **settings)
        written = {"files": [*map(str, files)], "test_set": str(file / TEST_SET)}
        told = f"wrote {counted(len(files), 'QP')} in {file}. With qpbenchmark installed, try: "
        told += f"python {file / TEST_SET} run"
    else:
        qp = vemqp.step_qp(problem, case.mesh, step=number, backend=solver, **case.timing)
        qp.save(file)
        written = {"file": str(file), "step": number, "unknowns": qp.size}
        told = f"wrote {file}: step {number}, {qp.size:,} unknowns"
    click.echo(json_text(written) if as_json else told)


def _claim(path: Path, is_folder: bool, force: bool) -> None:
    from vemqp.files.qp import checked_suffix, is_qp_file
    from vemqp.files.qp_sequence import exported

    if not is_folder:
        if path.is_dir() or not path.suffix:
            raise click.ClickException(
                f"{path}: a QP file must end in one of .npz, .mat, .qps, .mps. "
                "To fill a folder, add --step all."
            )
        checked_suffix(path)
        output.claim_file(path, force)
    elif is_qp_file(path) or path.is_file():
        raise click.ClickException(f"--step all writes a folder, and {path} is a file's name")
    elif exported(path) and not force:
        raise click.ClickException(
            f"{path} already holds an export. Choose another name, or overwrite with --force."
        )
    else:
        output.claim(path, [], force)
