"""rrvar beside its peers on the shipped panel's books, and as books and trials grow tenfold."""

import json
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from measure import RRVAR, measured, print_table

WORKLOADS = {
    "prospicio": "`prospicio` bootstrap, run-off",
    "prospicio-one-year": "`prospicio` bootstrap, one year (a sample of books)",
    "ibnr": "`ibnr` one-year view",
    "chainladder": "`chainladder` bootstrap, run-off (a sample of books)",
    "bootstrap": "rrvar `bootstrap`, one year, with quantiles",
    "conditional": "rrvar `conditional`, ten horizons, with quantiles",
    "conditional-stage": "the same with every table of the simulate stage, capital included",
}


@dataclass(frozen=True)
class Timing:
    seconds: float
    books: int
    peak_gb: float

    @property
    def per_book(self) -> float:
        return self.seconds / self.books


def timed(name: str, copies: int = 1, trials: int = 10_000) -> Timing:
    script = Path(__file__).with_name("workloads.py")
    run = measured(sys.executable, script, name, str(copies), str(trials))
    print(f"{name} ×{copies}, {trials} trials: {run.output.strip()}", file=sys.stderr)
    return Timing(**json.loads(run.output.splitlines()[-1]), peak_gb=run.peak_gb)


def main() -> None:
    timings = {name: timed(name) for name in WORKLOADS}
    peer = timings["prospicio"].per_book
    print_table(
        ("Work, at 10,000 trials", "Books", "ms a book", "Speed ÷ `prospicio`", "Peak GB"),
        [
            (
                WORKLOADS[name],
                str(timing.books),
                f"{1000 * timing.per_book:,.1f}",
                f"{peer / timing.per_book:.2f}",
                f"{timing.peak_gb:.2f}",
            )
            for name, timing in timings.items()
        ],
    )

    with tempfile.TemporaryDirectory() as home:
        whole = measured(*RRVAR, "run", "--home", home)
    stage = timings["conditional-stage"]
    all_books = peer * stage.books
    growth = {
        "Ten times the books": timed("conditional-stage", copies=10),
        "Ten times the trials": timed("conditional-stage", trials=100_000),
    }
    against = f"`prospicio` on {stage.books} books ({all_books:.1f} s)"
    rows = [("The whole default `rrvar run`", whole, against, all_books)]
    base = f"the simulate stage of `conditional` ({stage.seconds:.1f} s)"
    rows += [(name, timing, base, stage.seconds) for name, timing in growth.items()]
    print_table(
        ("Work", "Seconds", "Against", "Ratio", "Peak GB"),
        [
            (name, f"{t.seconds:.1f}", other, f"{t.seconds / seconds:.2f}", f"{t.peak_gb:.2f}")
            for name, t, other, seconds in rows
        ],
    )


if __name__ == "__main__":
    main()
