"""The meshes, problems and versions that the benchmarks share, and their way of reporting."""

import os

# Before NumPy loads: every figure is for one thread, unless it says otherwise.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import dataclasses
import functools
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

import vemqp

# Voronoi cells that give this many unknowns, within 1%.
CELLS = {10_000: 5_420, 100_000: 53_400, 1_000_000: 532_000}
BOX = (-1, 1, -1, 1)
ROOT, RELEASE = Path(__file__).resolve().parents[1], "842e139"


@functools.cache
def _temporary_folder():
    return tempfile.TemporaryDirectory()


def scratch(name):
    """A path that is deleted when this process ends."""
    return Path(_temporary_folder().name, name)


@functools.cache
def timed_voronoi(unknowns):
    began = perf_counter()
    return vemqp.meshes.voronoi(CELLS[unknowns], box=BOX), perf_counter() - began


def voronoi(unknowns):
    return timed_voronoi(unknowns)[0]


@functools.cache
def mesh_file(unknowns, suffix=".vtu"):
    path = scratch(f"{unknowns}{suffix}")
    vemqp.write_mesh(voronoi(unknowns), path)
    return path


def current_environment(source=ROOT):
    """For a process that imports vemqp from `source`, with no kernels compiled before this run."""
    cache = scratch(f"kernels of {source.name}")
    return os.environ | {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(cache)}


@functools.cache
def release_environment():
    """For a process that imports the earlier release, which is taken from git's history."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, stdout=subprocess.PIPE)
    if archive.returncode:
        sys.exit(f"the comparison needs a clone whose history has commit {RELEASE}")
    (source := scratch(RELEASE)).mkdir()
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=source, check=True)
    return current_environment(source)


def in_new_process(script, *arguments, environment=None, python=sys.executable):
    """The JSON that a script of this folder prints last."""
    command = [python, Path(__file__).with_name(script), *map(str, arguments)]
    return json.loads(subprocess.check_output(command, env=environment).splitlines()[-1])


def circle(dt, steps):
    """The first steps of the oscillating circle."""
    return dataclasses.replace(vemqp.gallery.oscillating_circle(), final_time=dt * steps)


def least_seconds(work, repeats):
    """The fastest of several runs, which is the one least disturbed by the rest of the machine."""
    times = []
    for _ in range(repeats):
        began = perf_counter()
        work()
        times.append(perf_counter() - began)
    return min(times)


def peak_gigabytes():
    """The most memory that this process has held. `getrusage` would count its parent's too."""
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e9


def duration(seconds):
    return f"{1000 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def note(text):
    print(text, file=sys.stderr, flush=True)


class Targets:
    """Prints each figure beside its target, and gives the exit status."""

    def __init__(self):
        self.missed = 0

    def at_most(self, what, value, limit):
        self._report(what, value, f"at most {limit:g}", value <= limit)

    def at_least(self, what, value, limit):
        self._report(what, value, f"at least {limit:g}", value >= limit)

    def _report(self, what, value, target, met):
        self.missed += not met
        note(f"{'met   ' if met else 'MISSED'} {what}: {value:.3g} ({target})")
