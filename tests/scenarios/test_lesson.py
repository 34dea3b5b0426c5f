import re
import runpy

import numpy as np
import pytest
from support import ROOT, by_enumeration

from vemqp import BoxQP


def test_the_notebook_runs_and_its_claims_hold(tmp_path):
    found = runpy.run_path(str(ROOT / "docs" / "build_lesson.py"))["build"](tmp_path)
    assert len(found["answers"]) == 4
    for z in found["answers"].values():
        assert z == pytest.approx(by_enumeration(found["small"]), abs=1e-7)
    assert found["pressure_on_top"] == pytest.approx(2, rel=0.01)
    assert found["clipping_error"] > 0.3
    assert found["projection"].min() < -0.1 < -1e-3 < found["basis"].min()
    assert min(found["savings"].values()) > 0.1

    fresh, stored = (
        re.sub(r"\d", "", (folder / "lesson.md").read_text())
        for folder in (tmp_path, ROOT / "docs")
    )
    assert fresh == stored, "run docs/build_lesson.py"


def test_the_statements_agree_wherever_the_sliders_are():
    lesson = runpy.run_path(str(ROOT / "scenarios" / "lesson.py"))
    Q = np.array([[11 / 6, -13 / 18], [-13 / 18, 11 / 6]])
    for b in np.array([(2, 2), (-2, -2), (0, 0), (-2, 2), (2, -0.8), (0.1, 0)], dtype=float):
        best = by_enumeration(BoxQP(Q, b))
        assert lesson["as_inequality"](Q, b) == pytest.approx(best, abs=5e-7)
        assert lesson["as_complementarity"](Q, b) == pytest.approx(best, abs=5e-7)
        assert lesson["as_programme"](Q, b)[0] == pytest.approx(best, abs=5e-7)
