"""The time of each stage of `rrvar run`, and its peak memory. Arguments go to `rrvar run`."""

import json
import sys
import tempfile
from pathlib import Path

from measure import RRVAR, measured, print_table


def main() -> None:
    with tempfile.TemporaryDirectory() as home:
        run = measured(*RRVAR, "run", "--home", home, *sys.argv[1:])
        [manifest] = Path(home).glob("runs/*/manifest.json")
        stages = {s["name"]: s["seconds"] for s in json.loads(manifest.read_bytes())["stages"]}
        size = sum(p.stat().st_size for p in manifest.parent.rglob("*") if p.is_file())
    stages["start and finish"] = run.seconds - sum(stages.values())
    stages["whole run"] = run.seconds
    rows = [(name, f"{time:.1f}", f"{time / run.seconds:.0%}") for name, time in stages.items()]
    print_table(("Stage", "Seconds", "Share"), rows)
    print(f"Peak memory {run.peak_gb:.2f} GB; {size / 1e6:.0f} MB on disk")


if __name__ == "__main__":
    main()
