"""Whether the booked reserve is enough, in words. `row` is a row of the table `adequacy`."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from rrvar.exhibits.formats import level_name, line_name, money, show

Row = Mapping[str, Any]

#: Above this chance a shortfall is more likely than not, and the first screen warns of it.
LIKELY = 0.5
#: The stored quantiles end here, and hindsight can vouch for nothing rarer.
RAREST = 0.005
#: Booked amounts rest on case reserves that paid claims do not show. One that paid alone puts so
#: far out more likely holds a tail that the estimate lacks, than a margin.
OUT_OF_SIGHT = 0.05
#: A mean outcome further than this share from the estimate would puzzle a reader if unexplained.
NOTABLE = 0.05


def chance(probability: float) -> str:
    if probability < RAREST:
        return f"under {RAREST:.1%}"
    if probability > 1 - RAREST:
        return f"over {1 - RAREST:.1%}"
    return show(probability, "percent")


def is_out_of_sight(row: Row) -> bool:
    short = row["probability_short"]
    return short is not None and short < OUT_OF_SIGHT and row["reported"] is None


def judgement(row: Row) -> str:
    """A few words, for a table or a tile. Empty with nothing booked."""
    if row["probability_short"] is None:
        return ""
    if is_out_of_sight(row):
        return "cannot tell"
    if row["probability_short"] > LIKELY:
        return "likely short"
    return "reasonable" if row["probability_short"] > 0.25 else "likely enough"


def statement(row: Row, currency: str, ibnr: str = "IBNR", shaded: bool = False) -> str:
    def amount(name: str) -> str:
        return money(row[name], currency)

    level = level_name(row["level"])
    if row["paid"] is None:
        said = (
            f"From reported claims of {amount('reported')}, the final cost is estimated at "
            f"{amount('indicated_ultimate')}, so {ibnr} is {amount('indicated_ibnr')}. At {level} "
            f"the final cost is {amount('final_cost_at_level')}. A paid triangle would add what is "
            "still unpaid, the assets that this needs, and a second check on the estimate."
            if row["reported"] is not None
            else f"The final cost is estimated at {amount('indicated_ultimate')}, and at {level} "
            f"is {amount('final_cost_at_level')}. What is unpaid is known only line by line."
        )
    else:
        said = (
            f"From the claims alone, {amount('indicated_reserve')} is estimated to be unpaid, and "
            f"{amount('outcome_low')} to {amount('outcome_high')} "
            f"{'(shaded below) ' * shaded}would be reasonable. "
            f"Meeting every claim with {level} confidence takes assets of "
            f"{amount('assets_needed')}."
        )
    mean, estimate = row["mean_unpaid"], row["indicated_reserve"]
    if mean is not None and abs(mean - estimate) > NOTABLE * estimate:
        said += (
            f" Such estimates have tended to end {'higher' if mean > estimate else 'lower'}, so "
            f"the average outcome is {amount('mean_unpaid')}."
        )
    if is_out_of_sight(row):
        said += (
            " The booked amount is far above that. Paid claims alone can miss a long tail, so "
            "these figures may be much too low, and cannot judge it. Give reported claims too."
        )
    elif row["probability_short"] is not None:
        said += (
            f" The chance that the booked amount falls short is {chance(row['probability_short'])}."
        )
    if row["reserve_left_out"]:
        said += (
            f" This leaves out {amount('reserve_left_out')} of the booked reserve, "
            "for which the claims give no estimate."
        )
    return said


def shortfalls(rows: Sequence[Row], currency: str) -> Iterator[str]:
    """A warning for the company's total if that is likely short, or else for each line that is."""
    short = [row for row in rows if (row["probability_short"] or 0) > LIKELY]
    total = [row for row in short if row["line"] == "all"]
    for row in total or short:
        whose = "" if total else f" for {line_name(row['line'], in_sentence=True)}"
        gap = row["indicated_ultimate"] - row["booked_ultimate"]
        below = (
            f" It is {money(gap, currency)} below the estimate from the claims." if gap > 0 else ""
        )
        yield (
            f"The booked reserve{whose} is more likely than not to fall short: the chance is "
            f"{chance(row['probability_short'])}.{below}"
        )
