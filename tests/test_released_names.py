"""A program written against a release keeps importing, and keeps its arguments."""

import dataclasses
import inspect
import json
import tomllib
from importlib import import_module
from pathlib import Path

import pytest

from rrvar.moved import TABLE

FOLDER = Path(__file__).with_name("released")
WITHDRAWN = tomllib.loads((FOLDER / "withdrawn.toml").read_text(encoding="utf-8"))
RELEASES = [json.loads(path.read_text(encoding="utf-8")) for path in FOLDER.glob("names-*.json")]
OUTER = ("rrvar.flows", "rrvar.tasks")


def faults_of(module, names):
    try:
        found = import_module(module)
    except ImportError as error:
        yield f"{module}: {error}"
        return
    for name, parts in names.items():
        if f"{module}:{name}" in WITHDRAWN:
            continue
        if not hasattr(found, name):
            yield f"{module}:{name} is gone"
        elif inspect.isclass(thing := getattr(found, name)):
            fields = (
                [f.name for f in dataclasses.fields(thing)]
                if dataclasses.is_dataclass(thing)
                else []
            )
            has = {
                *dir(thing),
                *fields,
                *getattr(thing, "model_fields", ()),
                *inspect.get_annotations(thing),
            }
            lost = [part for part in parts if part not in has]
            yield from (
                f"{module}:{name}.{part} is gone"
                for part in lost
                if f"{module}:{name}.{part}" not in WITHDRAWN
            )
        elif parts:
            now = list(inspect.signature(getattr(thing, "fn", thing)).parameters)
            parts = [TABLE.get(f"{module}:{name}.{part}", part) for part in parts]
            if [each for each in now if each in parts] != parts:
                yield f"{module}:{name} took {parts} and takes {now}"


@pytest.mark.parametrize("outer", [False, pytest.param(True, marks=pytest.mark.prefect)])
def test_every_released_name_is_still_there(outer):
    assert RELEASES
    faults = [
        fault
        for release in RELEASES
        for module, names in release.items()
        if module.startswith(OUTER) == outer and module not in WITHDRAWN
        for fault in faults_of(module, names)
    ]
    assert not faults, "\n".join(faults)


def test_an_old_path_gives_the_same_objects_as_the_new():
    from rrvar.models import conway

    assert import_module("rrvar.panel") is import_module("rrvar.triangles.panel")
    assert import_module("rrvar.stages").panels is import_module("rrvar.quality.panels")
    assert conway.MODEL is import_module("rrvar.models.conway.model").MODEL
    assert not hasattr(conway, "NO_SUCH_NAME")


def test_a_renamed_argument_answers_to_its_old_keyword():
    from rrvar.models.conway.dependence import step_ages

    assert step_ages(slots=3).shape == (10, 3)


def test_the_table_holds_only_released_paths():
    released = {module for release in RELEASES for module in release}
    assert [old for old in TABLE if old.partition(":")[0] not in released] == []
