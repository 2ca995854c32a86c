"""Keeps released import paths working, from the table in moved.toml."""

import sys
import tomllib
from collections import defaultdict
from collections.abc import Sequence
from functools import wraps
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import Any

TABLE = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))

#: By today's module: the old names that it answers to, and its classes' renamed members.
_names: dict[str, dict[str, str]] = defaultdict(dict)
_members: dict[str, list[tuple[str, str, str]]] = defaultdict(list)


def keep_old_paths() -> None:
    for old, new in TABLE.items():
        module, _, name = old.partition(":") if ":" in old else old.rpartition(".")
        owner, _, member = name.partition(".")
        if member:
            moved = TABLE.get(f"{module}:{owner}", f"{TABLE.get(module, module)}:{owner}")
            module, owner = moved.split(":")
            _members[module].append((owner, member, new))
        else:
            _names[TABLE.get(module, module)][name] = new
    sys.meta_path.insert(0, _OldPaths())


class _OldPaths:
    """Finds the modules that the table names, and loads those that no longer have a file."""

    def find_spec(self, name: str, path: Sequence[str] | None, _: Any = None) -> ModuleSpec | None:
        if name not in TABLE and name not in _names and name not in _members:
            return None
        spec = None if name in TABLE else PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        spec.loader = _WithOldNames(name, spec.origin)
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in TABLE:
            sys.modules[module.__name__] = import_module(TABLE[module.__name__])
        else:
            _add_old_names(module)


class _WithOldNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _add_old_names(module)


def _add_old_names(module: ModuleType) -> None:
    def old_name(name: str) -> Any:
        if name not in _names.get(module.__name__, ()):
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
        place, _, new = _names[module.__name__][name].partition(":")
        return attrgetter(new)(import_module(place)) if new else import_module(place)

    vars(module).setdefault("__getattr__", old_name)
    for owner, old, new in _members.get(module.__name__, ()):
        found = getattr(module, owner)
        if isinstance(found, type):
            setattr(found, old, property(attrgetter(new)))
            found.__init__ = _with_old_keyword(found.__init__, old, new)  # type: ignore[misc]
        else:
            setattr(module, owner, _with_old_keyword(found, old, new))


def _with_old_keyword(function: Any, old: str, new: str) -> Any:
    @wraps(function)
    def either(*values: Any, **keywords: Any) -> Any:
        if old in keywords:
            keywords[new] = keywords.pop(old)
        return function(*values, **keywords)

    return either
