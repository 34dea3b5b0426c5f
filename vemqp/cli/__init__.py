"""The ``vemqp`` command. Its modules import NumPy and the rest only inside their functions."""

import io
import os
import sys
import warnings
from typing import Any

import click

from vemqp import __version__
from vemqp.cli.check import check
from vemqp.cli.compare import compare
from vemqp.cli.converge import converge
from vemqp.cli.export import export
from vemqp.cli.listings import backends, list_problems
from vemqp.cli.mesh import mesh
from vemqp.cli.run import run
from vemqp.errors import VemqpError


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    """Without the source line, and without tearing a progress bar."""
    from tqdm import tqdm

    tqdm.write(f"Warning: {message}", file=sys.stderr)


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        os.environ["MPLBACKEND"] = "Agg"  # pictures go to files
        if isinstance(sys.stdout, io.TextIOWrapper):  # the terminal may lack a name's letters
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            with warnings.catch_warnings():
                warnings.showwarning = _show_warning
                return super().invoke(ctx)
        except VemqpError as error:
            raise click.ClickException(str(error)) from error
        except MemoryError as error:
            raise click.ClickException("out of memory; try a coarser mesh") from error
        except BrokenPipeError:
            raise  # click ends quietly
        except OSError as error:
            raise click.ClickException(str(error)) from error


@click.group(
    cls=_Commands,
    commands=[run, converge, compare, check, export, mesh, list_problems, backends],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="vemqp")
def main() -> None:
    """Solve obstacle problems on polygonal meshes, with one certified QP per time step.

    Start with: vemqp run oscillating-circle
    """
