"""The whole `rrvar run`, with every model and hindsight, as books and trials grow tenfold."""

import sys
import tempfile
from pathlib import Path

from measure import print_table, whole_run
from workloads import books


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        tenfold = Path(folder, "tenfold.parquet")
        books(copies=10).write_parquet(tenfold)
        cases = {
            "The default run": [],
            "Ten times the books": [str(tenfold)],
            "Ten times the trials": ["--trials", "100000"],
        }
        runs = []
        for name, arguments in cases.items():
            runs.append(whole_run(*arguments))
            print(f"{name}: {runs[-1].seconds:.0f} s, {runs[-1].peak_gb:.2f} GB", file=sys.stderr)
    print_table(
        ("Work", "Seconds", "Ratio", "Peak GB", "MB on disk"),
        [
            (
                name,
                f"{run.seconds:.0f}",
                f"{run.seconds / runs[0].seconds:.1f}",
                f"{run.peak_gb:.2f}",
                f"{run.disk_mb:.0f}",
            )
            for name, run in zip(cases, runs, strict=True)
        ],
    )


if __name__ == "__main__":
    main()
