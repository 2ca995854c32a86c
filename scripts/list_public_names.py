"""Prints a checkout's public names as JSON, for tests/released. Run it on a release's commit.

python scripts/list_public_names.py CHECKOUT > tests/released/names-COMMIT.json
"""

import ast
import json
import sys
from pathlib import Path


def names_in(body: list[ast.stmt]) -> dict[str, list[str]]:
    """Each public name, with a function's arguments or a class's members."""
    found: dict[str, list[str]] = {}
    for node in body:
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
            found[node.name] = [each.arg for each in node.args.args + node.args.kwonlyargs]
        elif isinstance(node, ast.ClassDef):
            found[node.name] = list(names_in(node.body))
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            stored = [each.id for each in ast.walk(target) if isinstance(each, ast.Name)]
            if stored == ["__all__"] and node.value:
                stored = ast.literal_eval(node.value)
            found |= {name: [] for name in stored}
    return {name: parts for name, parts in found.items() if not name.startswith("_")}


def main(root: Path) -> None:
    rows = []
    for folder in ("rrvar", "data", "expectations", "flows", "tasks"):
        for path in sorted((root / folder).rglob("*.py")):
            parts = ["rrvar", *path.relative_to(root).with_suffix("").parts]
            module = ".".join(parts).replace("rrvar.rrvar", "rrvar").removesuffix(".__init__")
            names = names_in(ast.parse(path.read_text(encoding="utf-8")).body)
            rows.append(f"{json.dumps(module)}: {json.dumps(names)}")
    print("{\n" + ",\n".join(rows) + "\n}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
