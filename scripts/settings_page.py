"""Write docs/settings.md from the settings model. A test keeps the two in step."""

from itertools import groupby
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from rrvar.settings import load

PAGE = Path(__file__).resolve().parents[1] / "docs" / "settings.md"
BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
OPENING = """# Settings

One model backs the options, the config file, the Prefect form and the notebook keywords.

```toml
# rrvar run --config settings.toml
trials = 20000

[capital]
discount_rate = 0.02
```

`--set capital.discount_rate=0.02` does the same for one setting, and options win over the file.
A misspelt key is an error. *Stage* is the earliest one that a rerun with that change must start
from. `scripts/settings_page.py` writes this page.
"""


def allowed(field: FieldInfo) -> str:
    if get_origin(field.annotation) is Literal:
        return " One of " + ", ".join(f"`{value}`" for value in get_args(field.annotation)) + "."
    limits = [
        f"{sign} {getattr(bound, name):,}"
        for name, sign in BOUNDS.items()
        for bound in field.metadata
        if getattr(bound, name, None) is not None
    ]
    return f" ({', '.join(limits)})" if limits else ""


def page() -> str:
    lines = [OPENING]
    for group, keys in groupby(load.FIELDS, key=lambda key: key.rpartition(".")[0]):
        lines += [f"## `[{group}]`" if group else "## General", ""]
        lines += ["| Setting | Default | Stage | Meaning |", "|---|---|---|---|"]
        for key in keys:
            field = load.FIELDS[key]
            default = field.get_default(call_default_factory=True)
            shown = "" if default is None else f"`{load.shown(default)}`"
            stage = "" if group == "service" else load.stage_of(key)
            meaning = f"{field.description}{allowed(field)}".replace("|", r"\|")
            lines.append(f"| `{key.rpartition('.')[2]}` | {shown} | {stage} | {meaning} |")
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
