"""Settings of the hindsight test."""

from rrvar.config.base import Group, setting


class ValidationSettings(Group):
    """The hindsight test."""

    trials: int = setting(2000, "Trials for each case.", stage="validate", ge=200, le=50_000)
    valuations: int = setting(
        11, "How many of the latest testable year-ends to refit at.", stage="validate", ge=1, le=60
    )
    min_reserve: float = setting(
        1000.0, "The smallest reserve of a case, in thousands.", stage="validate", gt=0
    )
    last_outcome_year: int | None = setting(
        None,
        "Score no outcome after this year, so that later ones stay unseen while choosing a model.",
        stage="validate",
        ge=1900,
        le=2200,
    )
    held_out_from: int = setting(
        2003,
        "Valuations from this year on are also scored apart. No model was chosen on them.",
        stage="validate",
        ge=1900,
        le=2200,
    )
    books_file: str | None = setting(
        None,
        "A CSV file of books, with the columns company and line, to score as a slice of their "
        "own whatever their size.",
        stage="validate",
    )
    books_valuation: int | None = setting(
        None,
        "Score the listed books at this year-end only.",
        stage="validate",
        ge=1900,
        le=2200,
    )
