"""The registry of models. Importing it loads none of them."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rrvar.models.interface import Model

#: Name to "module:attribute". The first of these in a run is its headline model.
REGISTRY = {
    "conditional": "conditional:MODEL",
    "conway": "conway:MODEL",
    "conway-scaled": "conway:SCALED_MODEL",
    "rehman": "rehman:MODEL",
    "structural": "structural:MODEL",
    "wacek": "wacek:MODEL",
    "mack": "mack:MODEL",
    "bootstrap": "bootstrap:MODEL",
}


def load_model(name: str) -> "Model":
    module, attribute = REGISTRY[name].split(":")
    return getattr(import_module(f"{__name__}.{module}.model"), attribute)
