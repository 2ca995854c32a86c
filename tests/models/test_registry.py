"""A model is one folder and one registration."""

import subprocess
import sys
from pathlib import Path

import pytest

# Settings is composed as it is imported, so the registration needs a process of its own.
SCRIPT = """
import pickle, sys
import rrvar, rrvar.models

rrvar.models.__path__.append(sys.argv[1])
rrvar.models.REGISTRY["flat"] = "flat:MODEL"

from rrvar.settings import Settings

assert not [name for name in sys.modules if name.startswith("rrvar") and name.endswith(".model")]
assert "numpy" not in sys.modules
assert pickle.loads(pickle.dumps(Settings(flat={"spread": 0.3}))).flat.spread == 0.3

cells = rrvar.read().filter(company="1767", line="ppauto")
quick = {"hindsight": False, "workers": 1, "quality": {"min_books": 1}}
results = rrvar.run(cells, models=["flat"], flat={"spread": 0.2}, **quick)
results.write_report(sys.argv[2])
print(results["risk"]["capital_ratio"][0])
"""


def test_a_new_folder_and_one_line_give_a_model_its_setting_and_its_chapter(tmp_path):
    command = [sys.executable, "-c", SCRIPT, Path(__file__).parent, tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) == pytest.approx(0.2 * 2.576, rel=0.05)
    assert "Every book has a spread of 0.2." in (tmp_path / "report.html").read_text("utf-8")
