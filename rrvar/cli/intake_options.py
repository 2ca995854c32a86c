"""The options that settle how an ambiguous file is read."""

import argparse
from typing import Any

from rrvar.config.intake import OPTIONS, IntakeSettings, choices


def add(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading files")
    for name, option in OPTIONS.items():
        field = IntakeSettings.model_fields[name]
        group.add_argument(
            option.flag,
            dest=f"intake_{name}",
            action="append" if field.default == [] else "store",
            choices=choices(name) or None,
            metavar=option.value,
            help=field.description,
        )


def overrides(args: argparse.Namespace) -> dict[str, Any]:
    """The intake settings that were given as options."""
    given = {name: getattr(args, f"intake_{name}", None) for name in OPTIONS}
    return {name: value for name, value in given.items() if value is not None}
