import re
import runpy
from pathlib import Path

import pytest


@pytest.mark.parametrize("name", ["from_arrays", "ant_heuristic", "dispatch_policy"])
def test_an_example_runs_and_scores(name, capsys):
    runpy.run_path(str(Path(__file__).parents[1] / "examples" / f"{name}.py"))
    scores = re.findall(r"scores? ([\d.]+)", capsys.readouterr().out)
    assert scores
    assert all(float(score) > 0 for score in scores)
