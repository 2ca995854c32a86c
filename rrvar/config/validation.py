"""Settings of the hindsight test."""

from rrvar.config.base import Group, simulate_setting, validate_setting


class ValidationSettings(Group):
    """The hindsight test."""

    trials: int = validate_setting(2000, "Trials for each case.", ge=200, le=50_000)
    valuations: int = validate_setting(
        11, "How many of the latest testable year-ends to refit at.", ge=1, le=60
    )
    min_reserve: float = validate_setting(
        1000.0, "The smallest reserve of a case, in thousands.", gt=0
    )
    last_outcome_year: int | None = validate_setting(
        None,
        "Score no outcome after this year, so that later ones stay unseen while choosing a model.",
        ge=1900,
        le=2200,
    )
    held_out_from: int = validate_setting(
        2003,
        "Valuations from this year on are also scored apart. docs/validation.md says which data "
        "chose each model.",
        ge=1900,
        le=2200,
    )
    books_file: str | None = validate_setting(
        None,
        "A CSV file of books, with the columns company and line, to score as a slice of their "
        "own whatever their size.",
    )
    books_valuation: int | None = validate_setting(
        None, "Score the listed books at this year-end only.", ge=1900, le=2200
    )
    own_record: bool = simulate_setting(True, "Back-test an assessment's own books.")
