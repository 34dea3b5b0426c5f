"""The executor that ``--jobs`` or ``--scheduler`` asks for."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

import click


@contextmanager
def open_executor(jobs: int | None, scheduler: str | None) -> Iterator[Executor | None]:
    """None, to work in this process, unless an option says otherwise."""
    if jobs is not None and scheduler is not None:
        raise click.UsageError("give --jobs or --scheduler, not both")
    if scheduler is not None:
        try:
            from distributed import Client
        except ImportError as error:
            raise click.ClickException(
                '--scheduler needs Dask: pip install "dask[distributed]"  (the extra "cluster")'
            ) from error
        try:
            client = Client(scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise click.ClickException(
                f"no Dask scheduler answers at {scheduler}: {error}"
            ) from error
        with client:
            if not client.nthreads():
                click.echo("The cluster has no workers yet; waiting for one.", err=True)
            yield client.get_executor(pure=False)
    elif jobs is not None and jobs > 1:
        from concurrent.futures import ProcessPoolExecutor
        from multiprocessing import get_context

        # Forking a process that has started BLAS threads can hang.
        with ProcessPoolExecutor(jobs, get_context("spawn")) as pool:
            yield pool
    else:
        yield None
