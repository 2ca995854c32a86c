"""The registry of models. Importing it loads none of them.

A model is a folder here and a line in REGISTRY. Its `model.py` holds a `Model`. If it has them,
its `settings.py` holds the class `NameSettings`, and its `section.py` a function `section(tables)`
that returns its chapter of the report.
"""

from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rrvar.models.interface import Model

#: Name to "folder:attribute". The first of these in a run is its headline model.
REGISTRY = {
    "conditional": "conditional:MODEL",
    "indicated": "indicated:MODEL",
    "conway": "conway:MODEL",
    "conway-scaled": "conway:SCALED_MODEL",
    "rehman": "rehman:MODEL",
    "structural": "structural:MODEL",
    "wacek": "wacek:MODEL",
    "mack": "mack:MODEL",
    "bootstrap": "bootstrap:MODEL",
}


def folder_of(name: str) -> str:
    """Variants of a model share its folder, and so its settings and its chapter."""
    return REGISTRY[name].partition(":")[0]


def part_of(folder: str, part: str) -> ModuleType | None:
    """A model's `settings` or `section` module, if it has one."""
    module = f"{__name__}.{folder}.{part}"
    return import_module(module) if find_spec(module) else None


def load_model(name: str) -> "Model":
    folder, attribute = REGISTRY[name].split(":")
    return getattr(import_module(f"{__name__}.{folder}.model"), attribute)
