"""rrvar beside its peers, on the books of the shipped panel."""

import json
import sys
from dataclasses import dataclass
from pathlib import Path

from measure import measured, print_table, whole_run

WORKLOADS = {
    "prospicio": "`prospicio` bootstrap, run-off",
    "prospicio-one-year": "`prospicio` bootstrap, one year (a sample of books)",
    "ibnr": "`ibnr` one-year view",
    "chainladder": "`chainladder` bootstrap, run-off (a sample of books)",
    "bootstrap": "rrvar `bootstrap`, one year, with quantiles",
    "conditional": "rrvar `conditional`, ten horizons, with quantiles",
    "conditional-stage": "the same with every table of the simulate stage, capital included",
}
WHOLE_RUNS = 3


@dataclass(frozen=True)
class Timing:
    seconds: float
    books: int
    peak_gb: float

    @property
    def per_book(self) -> float:
        return self.seconds / self.books


def timed(name: str) -> Timing:
    run = measured(sys.executable, Path(__file__).with_name("workloads.py"), name)
    print(f"{name}: {run.output.strip()}", file=sys.stderr)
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

    # A shared machine's speed drifts, so each whole run is set against the peer's on both sides.
    books, rows = timings["conditional"].books, []
    before = timed("prospicio").per_book
    for _ in range(WHOLE_RUNS):
        whole, after = whole_run(), timed("prospicio").per_book
        seconds = books * (before + after) / 2
        figures = (whole.seconds, seconds, whole.seconds / seconds, whole.peak_gb)
        rows.append(
            [f"{figure:.{places}f}" for figure, places in zip(figures, (1, 1, 2, 2), strict=True)]
        )
        before = after
    print_table(
        ("Default `rrvar run`, seconds", f"`prospicio` on {books} books", "Ratio", "Peak GB"), rows
    )


if __name__ == "__main__":
    main()
