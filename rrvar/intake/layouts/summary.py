"""The date of a table that has one row or column for each accident year, and no ages."""

from rrvar.intake.layouts.origin_axis import Axis
from rrvar.intake.meaning.time_labels import Moment, date_within
from rrvar.intake.meaning.titles import Context


def stated_date(label: str, context: Context, names: Context, axis: Axis) -> int | None:
    """As an entry's `valued`: from the amount's own label, its title, or its sheet or file."""
    statement = Moment(context.statement_year) if context.statement_year else None
    when = date_within(label) or context.as_of or statement
    if when is None and names.as_of:
        newest = max((o.year or 0 for o in axis.origins.values()), default=0)
        # A bare year in a name, if later than the data, may be the year of the review.
        when = names.as_of if names.as_of.month or names.as_of.year == newest else None
    return None if when is None else months_of(when, axis.end_month)


def months_of(when: Moment, end_month: int) -> int:
    """The first of a month closes the month before."""
    if when.month is None:
        return 12 * when.year + 12
    return 12 * when.year + when.month - (when.day == 1) + 12 - end_month
