"""Continuing a stopped run with ``--resume``."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support import ROOT, distance

from vemqp import VemqpError, load_solution, solve
from vemqp.gallery.script import load_script

SCRIPT = """
import os, pathlib, time
import numpy as np
import vemqp

def source(x, y, t):
    # Stall in the middle of the run, so that the signal comes at a known point.
    if os.environ.get("STALL") and 0.6 < t < 0.62 and pathlib.Path("d/checkpoint.npz").exists():
        pathlib.Path("stalled").touch()
        time.sleep(100)
    return 5 * np.sin(6 * x + 9 * t)

problem = vemqp.Problem(source=source, exact=0, final_time=1)
mesh, steps, scheme = vemqp.meshes.voronoi(50), 100, "SCHEME"
"""


def stop_a_run(how):
    line = [sys.executable, "-m", "vemqp", "run", "a.py", "--out", "d", "--keep", "7"]
    with subprocess.Popen(
        line,
        env=os.environ | {"STALL": "1"},
        stderr=subprocess.PIPE,
        text=True,
        # If the tests run in the background, the child would inherit a setting to ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while not Path("stalled").exists():
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.02)
        process.send_signal(how)
        return process.communicate()[1]


@pytest.mark.parametrize(("how", "scheme"), [(signal.SIGKILL, "euler"), (signal.SIGINT, "bdf2")])
def test_a_stopped_run_resumes_to_the_same_answer(command, how, scheme):
    script = SCRIPT.replace("SCHEME", scheme)
    Path("a.py").write_text(script)
    stderr = stop_a_run(how)
    assert ("--resume" in stderr) == (how == signal.SIGINT)
    assert not Path("d/solution.npz").exists()

    resume = "run a.py --out d --keep 7 --resume"
    assert "--resume" in command("run a.py --out d", status=1).stderr
    Path("b.py").write_text(script.replace("return 5", "return 5.001"))
    assert "differs in its source" in command(resume.replace("a.py", "b.py"), status=1).stderr
    for option, cause in {
        "--steps 99": "time",
        "--mesh squares:5": "mesh",
        "--tol 1e-6": "tol",
    }.items():
        assert f"differs in its {cause}" in command(f"{resume} {option}", status=1).stderr

    resumed = command(resume).stderr
    assert ("after step 60" if how == signal.SIGINT else "after step") in resumed
    command("run a.py --out whole --keep 7")
    again, whole = (load_solution(f"{folder}/solution.npz") for folder in ("d", "whole"))
    assert again.times.tolist() == whole.times.tolist()
    assert distance(again.values, whole.values) < 1e-8
    assert again.errors().total == pytest.approx(whole.errors().total)
    assert again.stats.times.tolist() == whole.stats.times.tolist()
    for name, column in whole.history().items():
        assert again.history()[name] == pytest.approx(column, abs=1e-6, nan_ok=True)
    assert distance(again.rates[3], whole.rates[3]) < 1e-5


@pytest.mark.parametrize(("scheme", "keep"), [("euler", "all"), ("bdf2", "3")])
def test_a_version_1_checkpoint_resumes(command, scheme, keep):
    fixtures = ROOT / "tests" / "files" / "fixtures"
    Path("d").mkdir()
    shutil.copy(fixtures / "resumed.py", ".")
    shutil.copy(fixtures / f"checkpoint-v1-{scheme}.npz", "d/checkpoint.npz")
    line = f"run resumed.py --backend active-set --scheme {scheme} --keep {keep} --out d --resume"
    assert "differs in its mass" in command(f"{line} --mass lumped", status=1).stderr
    result = command(line)
    assert "after step 4" in result.stderr
    assert "version 1 holds no fluxes" in result.stdout

    script, again = load_script(Path("resumed.py")), load_solution("d/solution.npz")
    options = {"scheme": scheme, "keep": 3 if keep == "3" else keep, "backend": "active-set"}
    whole = solve(script.problem, script.mesh, steps=10, **options)
    assert distance(again.values, whole.values) < 1e-10
    for name, column in whole.history().items():
        assert again.history()[name][5:] == pytest.approx(column[5:], nan_ok=True)
    assert again.integral(t=0.3) == pytest.approx(whole.integral(t=0.3))
    assert again.rate(0.2, 0.3) == pytest.approx(whole.rate(0.2, 0.3))
    with pytest.raises(VemqpError, match=r"at t = 0\.3 is unknown.*version 1"):
        again.flux("left", 0.3)


def test_a_run_with_a_renamed_curve_cannot_resume(command):
    script = """
import vemqp

mesh = vemqp.meshes.squares(2).with_curves({"wire": lambda x, y: x == 0.5})
problem, steps = vemqp.Problem(boundary={"wire": 1}, final_time=1), 2

def reference_values(solution):
    raise KeyboardInterrupt
"""
    Path("a.py").write_text(script)
    command("run a.py --out d", status=130)
    Path("b.py").write_text(script.replace("wire", "cable"))
    assert "differs in its name" in command("run b.py --out d --resume", status=1).stderr


def test_a_gallery_run_from_before_its_circle_was_smooth_resumes(command, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    line = "run buried-pipe --mesh voronoi:60 --steps 2 --backend active-set --out d"
    with monkeypatch.context() as older:
        older.setattr("vemqp.meshes.remeshing.on_arcs", lambda mesh, arcs: mesh)
        older.setattr("vemqp.cli.commands.run.reference_values", stop)
        command(line, status=130)
    assert "Resuming after step 2" in command(line, "--resume").stderr
