import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support import distance

from vemqp import load_solution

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
        # A test runner in the background passes on a disposition that ignores Ctrl-C.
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
    said = stop_a_run(how)
    assert ("--resume" in said) == (how == signal.SIGINT)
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
