"""The commands of the test bench."""

import json
from pathlib import Path

import pytest

import vemqp

MINE = """
import numpy as np, vemqp

class Lazy:
    def __init__(self, lift=0.0):
        self.lift = lift

    def setup(self, qp):
        exact = vemqp.get_backend("active-set").setup(qp)
        return lambda qp, start, tol: exact(qp, start, tol).z + self.lift * (qp.lower == qp.upper)
"""


@pytest.fixture
def command(command):
    Path("mine.py").write_text(MINE)
    return command


def test_check_finds_saves_and_replays_a_scripts_fault(command):
    report = json.loads(command("check mine.py:Lazy:lift=0.5 --json --save a.mat", status=3).stdout)
    assert report["backend"] == "Lazy:lift=0.5"
    assert report["faults"]["equal bounds"] == "wrong answer"
    assert vemqp.load_qp("a.mat").answer.tolist() == report["counterexample"]["answer"]
    printed = command("check mine.py mine.py:Lazy:lift=0.5 --replay a.mat", status=3).stdout
    assert "\nAGREE: Lazy on 1 QP" in printed
    assert "DISAGREE: Lazy:lift=0.5 on 1 QP" in printed


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("check absent.py", "there is no script"),
        ("check mine.py:Eager", "no backend 'Eager'; it has: Lazy"),
        ("check mine.py:Lazy:drop=1", "unexpected keyword argument 'drop'"),
        ("check osqp --save a.txt", "must end in one of"),
        ("check lazy", "Or give FILE.py"),
    ],
)
def test_a_mistake_gets_one_message(command, line, cause):
    (message,) = command(line, status=1).stderr.splitlines()
    assert cause in message
