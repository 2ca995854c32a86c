"""Great Expectations suites, as JSON."""

import json
from pathlib import Path
from typing import Any


def read_suite(name: str) -> dict[str, Any]:
    return json.loads((Path(__file__).parent / f"{name}.json").read_text(encoding="utf-8"))
