"""Runs the main job and the quick tests on the lowest versions that pyproject.toml allows.

python scripts/lowest_versions.py [FOLDER]

Each declared dependency, the tests' own included, is installed at its floor, in FOLDER or a
temporary one. Use the oldest supported Python, and run `python start.py --version` first.
"""

import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

#: Every stage and model, through Prefect and Great Expectations, on fewer trials.
JOB = ["run", "--trials", "1000", "--set", "validation.trials=200", "--as-of", "1999"]
QUICK_TESTS = ["-q", "-m", "not prefect and not browser"]


def check(folder: Path) -> None:
    def run(*words: object, **variables: str) -> None:
        subprocess.run(list(map(str, words)), cwd=ROOT, env=os.environ | variables, check=True)

    def uv(*words: object) -> None:
        run(sys.executable, "-m", "uv", *words, PYTHONPATH=str(ROOT / ".uv"))

    python = folder / "venv" / ("Scripts" if os.name == "nt" else "bin") / "python"
    uv("venv", "--clear", "--python", sys.executable, folder / "venv")
    lowest = ["--resolution", "lowest-direct", "--compile-bytecode", "--python", python]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    # Pinned, so that a floor which another package forbids is an error.
    floors = [requirement.replace(">=", "==") for requirement in project["dependencies"]]
    uv("pip", "install", *lowest, *floors, "--group", "dev")
    uv("pip", "install", "--python", python, "--no-deps", "--editable", ".")
    run(python, "-m", "rrvar", *JOB, "--home", folder / "home")
    run(python, "-m", "rrvar", "verify", "--home", folder / "home")
    run(python, "-m", "pytest", *QUICK_TESTS)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as spare:
        try:
            check(Path(sys.argv[1] if sys.argv[1:] else spare).absolute())
        except subprocess.CalledProcessError as error:
            sys.exit(f"On the lowest versions, this failed: {' '.join(error.cmd)}")
    print("The lowest versions work.")
