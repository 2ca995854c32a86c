"""How long the quick commands take, against importing the libraries that they avoid."""

import subprocess
import sys
import tempfile
from pathlib import Path

from measure import RRVAR, fastest, print_table

BOOK = Path(__file__).resolve().parents[1] / "examples" / "book.csv"
REPEATS = 5
PREFECT = (sys.executable, "-c", "from prefect import flow, task")
BOTH = (sys.executable, "-c", "from prefect import flow, task; import great_expectations")


def main() -> None:
    import rrvar  # noqa: F401  (switches telemetry off for the imports timed here)

    with tempfile.TemporaryDirectory() as home:
        serve = [*RRVAR, "serve", "--home", home, "--port", "0"]
        with subprocess.Popen(serve, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as service:
            try:
                assert service.stdout is not None
                service.stdout.readline()  # its address, once it is ready
                subprocess.run([*RRVAR, "run", "--home", home], check=True, capture_output=True)
                both, assess = fastest(REPEATS, BOTH, [*RRVAR, "assess", BOOK, "--home", home])
            finally:
                service.terminate()
        quick = [*RRVAR, "--help"], [*RRVAR, "runs", "--home", home]
        prefect, usage, runs = fastest(REPEATS, PREFECT, *quick)
    rows = [
        ("`rrvar --help`", usage, "Prefect", prefect),
        ("`rrvar runs`", runs, "Prefect", prefect),
        ("`rrvar assess`, one book, with the service", assess, "Prefect and GX", both),
    ]
    print_table(
        ("Command", "Seconds", "Against importing", "Ratio"),
        [
            (name, f"{t:.2f}", f"{what} ({base:.1f} s)", f"{t / base:.2f}")
            for name, t, what, base in rows
        ],
    )


if __name__ == "__main__":
    main()
