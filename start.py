"""Installs rrvar's locked dependencies into .venv, then runs it. Needs only Python and pip.

python start.py run      any rrvar command, such as `run`, `assess FILE` or `serve`
python start.py test     the tests; further arguments go to pytest
python start.py lint     ruff, mypy and the import layers
"""

import compileall
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
SCRIPTS = "Scripts" if os.name == "nt" else "bin"
UV = ROOT / ".uv"


def install(with_tools: bool) -> None:
    """uv goes into a folder of its own, so that the system's Python stays untouched."""
    quiet = {"check": True, "stdout": sys.stderr}
    if not (UV / "uv").is_dir():
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        subprocess.run([*pip, "--target", str(UV), "uv>=0.8"], **quiet)
    if not (ROOT / ".venv").is_dir():
        print("Installing rrvar's dependencies into .venv, once.", file=sys.stderr)
    sync = [sys.executable, "-m", "uv", "sync", "--quiet", "--frozen", "--inexact"]
    sync += ["--project", str(ROOT), "--python", sys.executable]
    # Without bytecode, Prefect's server takes several times as long to start.
    sync += ["--compile-bytecode", *([] if with_tools else ["--no-dev"])]
    place = {"PYTHONPATH": str(UV), "UV_PROJECT_ENVIRONMENT": str(ROOT / ".venv")}
    inherited = {name: value for name, value in os.environ.items() if name != "VIRTUAL_ENV"}
    subprocess.run(sync, env=inherited | place, **quiet)
    for folder in ("rrvar", "flows", "tasks"):
        compileall.compile_dir(ROOT / folder, quiet=2)


def main(arguments: list[str]) -> int:
    if not (3, 11) <= sys.version_info < (3, 15):
        sys.exit("rrvar needs Python 3.11 to 3.14.")
    command = arguments[0] if arguments else "--help"
    try:
        install(with_tools=command in ("test", "lint"))
    except subprocess.CalledProcessError:
        sys.exit("The installation failed; the messages above say why.")
    python = [str(ROOT / ".venv" / SCRIPTS / "python"), "-m"]
    if command == "test":
        return subprocess.call([*python, "pytest", *arguments[1:]], cwd=ROOT)
    if command == "lint":
        checks = (
            ["ruff", "check", "."],
            ["ruff", "format", "--check", "."],
            ["mypy"],
            ["lint-imports"],
        )
        tools = ROOT / ".venv" / SCRIPTS
        return max(subprocess.call([tools / tool, *words], cwd=ROOT) for tool, *words in checks)
    rrvar = [*python, "rrvar", *(arguments or [command])]
    if os.name != "nt":
        os.execv(rrvar[0], rrvar)  # so that signals reach rrvar itself
    return subprocess.call(rrvar)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
