"""Reserve-risk value at risk from Schedule P filings. docs/notebooks.md shows these in use."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rrvar.errors import CheckFailed, InputError, RrvarError
from rrvar.privacy import switch_off_telemetry

if TYPE_CHECKING:
    from rrvar.api import Results, assess, calibrate, load, read, run

__version__ = "0.3.0"
__all__ = [
    "CheckFailed",
    "InputError",
    "Results",
    "RrvarError",
    "assess",
    "calibrate",
    "load",
    "read",
    "run",
]

switch_off_telemetry()


def __getattr__(name: str) -> Any:
    """The notebook functions load on first use, so that the command line starts quickly."""
    if name in __all__:
        return getattr(import_module("rrvar.api"), name)
    raise AttributeError(f"module 'rrvar' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
