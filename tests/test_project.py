"""The docs and the packaging stay in step with the code."""

import re
import runpy
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TOP_LEVEL = ("data", "examples", "expectations", "flows", "tasks")
CORE = [
    path
    for path in (ROOT / "rrvar").rglob("*.py")
    if path.relative_to(ROOT).parts[1] not in TOP_LEVEL
]


def test_the_settings_page_is_current():
    written = runpy.run_path(str(ROOT / "scripts" / "settings_page.py"))["page"]()
    assert (ROOT / "docs" / "settings.md").read_text(encoding="utf-8") == written


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_between_pages_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_package_is_in_the_wheel():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    folders = {".".join(path.parent.relative_to(ROOT).parts) for path in CORE}
    assert project["tool"]["setuptools"]["package-data"]["rrvar.models"] == ["*/*.py"]
    folders = {name for name in folders if name.rpartition(".")[0] != "rrvar.models"}
    expected = folders | {f"rrvar.{name}" for name in TOP_LEVEL}
    assert set(project["tool"]["setuptools"]["packages"]) == expected


def test_few_modules_lie_loose_in_the_package():
    assert len(list((ROOT / "rrvar").glob("*.py"))) <= 6
