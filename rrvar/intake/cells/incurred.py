"""Whether amounts headed only "incurred" or "reserve" include IBNR.

They do in Schedule P and in a 10-K, and do not in most workbooks and in any loss run. The amounts
beside them are asked first, and then their own development.
"""

import polars as pl

from rrvar.intake.entries import YEAR, Reading
from rrvar.intake.places import Place

#: Case-incurred grows by more than this in its second year, in the median accident year, and a
#: booked ultimate by less. docs/input.md gives how often the shipped panel's books belie it.
GROWTH = 0.08
#: In thousands, and as a share: up to four amounts, each rounded, should add up.
ROUNDING, SHARE = 2.0, 0.01

ULTIMATE, PAID, BULK = pl.col("ultimate"), pl.col("paid"), pl.col("bulk")
REPORTED, CASE, RESERVE = pl.col("reported"), pl.col("case"), pl.col("reserve")
INCURRED, UNPAID = pl.col("incurred"), pl.col("unpaid")

#: Whether IBNR is included, why, and whether that is certain.
Verdict = tuple[bool, str, bool]


def with_ibnr_placed(
    cells: pl.DataFrame, place: Place, is_claims: bool, choice: str | None, reading: Reading
) -> pl.DataFrame:
    """One file's cells, with `incurred` moved to ultimate or reported, and `reserve` all unpaid."""
    verdict, others = None, pl.coalesce(BULK, REPORTED, INCURRED)
    if always(cells, CASE, ULTIMATE - PAID) and not _has(cells, others):
        message = "Outstanding is all of ultimate less paid, so it is not case reserves alone."
        reading.log.info("derived", "assumed", place, message)
        cells = cells.with_columns(unpaid=pl.coalesce(UNPAID, CASE), case=pl.lit(None, pl.Float64))
    if _has(cells, RESERVE):
        shown = _reserve_shown(cells)
        verdict = shown or _judged(
            cells, pl.coalesce(PAID + RESERVE, INCURRED), is_claims, not _has(cells, BULK), choice
        )
        _note("The reserve", "case reserves only", "all that is unpaid", verdict, place, reading)
        moved = "unpaid" if verdict[0] else "case"
        cells = cells.with_columns(pl.coalesce(moved, RESERVE))
    if _has(cells, INCURRED):
        is_asked = verdict is not None and not verdict[2]
        is_beside = _has(cells, ULTIMATE) and not always(cells, INCURRED, ULTIMATE)
        if is_beside and not (choice == "with-ibnr" and cells.filter(ULTIMATE.is_null()).height):
            verdict = False, "as an ultimate stands beside it", True
        else:
            shown = _incurred_shown(cells)
            if choice and shown and shown[2] and shown[0] != (choice == "with-ibnr"):
                message = (
                    f"Incurred was read as {choice}, but the amounts beside it add up otherwise. "
                    "Drop --incurred, or name the column as reported or ultimate."
                )
                reading.log.ask("incurred_basis", place, message, "intake.incurred")
            shown = None if choice else shown
            if shown and verdict and not verdict[2]:
                shown = shown[0], verdict[1], False
            verdict = shown or _judged(cells, INCURRED, is_claims, True, choice)
        if verdict[2] or not is_asked:
            _note("Incurred", "reported", "the booked ultimate", verdict, place, reading)
        cells = cells.with_columns(pl.coalesce("ultimate" if verdict[0] else "reported", INCURRED))
    return cells.with_columns(reserve=UNPAID)


def always(cells: pl.DataFrame, one: pl.Expr, other: pl.Expr) -> bool:
    allowed = pl.min_horizontal(ROUNDING, SHARE * one.abs() + 1e-6)
    return _share(cells, (one - other).abs() <= allowed) > 0.95


def growth(cells: pl.DataFrame, amount: pl.Expr) -> float | None:
    """The median growth from age 1 to 2, or else twice that from 2 to 3, which is about half."""
    known = cells.filter(~pl.col("is_prior"), pl.col("age") <= 3, amount > 0)
    known = known.select(*YEAR, "edition", "age", amount=amount)
    later = (
        known.with_columns(pl.col("age") - 1).drop("edition").unique([*YEAR, "age"], keep="last")
    )
    steps = known.join(later, on=[*YEAR, "age"])
    rate = (pl.col("amount_right") / pl.col("amount") - 1) * pl.col("age")
    found: float | None = steps.select(
        rate.filter(pl.col("age") == pl.col("age").min()).median()
    ).item()
    return found


def _has(cells: pl.DataFrame, amount: pl.Expr) -> bool:
    return bool(cells.select(amount.is_not_null().any()).item())


def _share(cells: pl.DataFrame, condition: pl.Expr) -> float:
    return cells.select(condition.mean()).item() or 0.0


def _reserve_shown(cells: pl.DataFrame) -> Verdict | None:
    is_case = (
        always(cells, RESERVE, CASE)
        or always(cells, REPORTED, PAID + RESERVE)
        or (
            always(cells, pl.coalesce(ULTIMATE, INCURRED), PAID + RESERVE + BULK)
            and _share(cells, BULK > 0) > 0
        )
        or _share(cells, RESERVE + ROUNDING < BULK) > 0.1
        or _share(cells, pl.coalesce(UNPAID, ULTIMATE - PAID) > RESERVE + ROUNDING) > 0.5
    )
    if is_case or _has(cells, pl.coalesce(CASE, REPORTED, ULTIMATE)):
        return not is_case, "as the amounts beside it show", True
    return None


def _incurred_shown(cells: pl.DataFrame) -> Verdict | None:
    sums = (PAID + CASE + BULK, REPORTED + BULK, PAID + UNPAID, ULTIMATE)
    with_ibnr = any(always(cells, INCURRED, total) for total in sums)
    # If IBNR were inside it, incurred would cover paid and IBNR together.
    too_small = _share(cells, (INCURRED + ROUNDING < PAID + BULK).filter(BULK > 0)) > 0.5
    without = too_small or always(cells, INCURRED, PAID + CASE) or always(cells, INCURRED, REPORTED)
    if with_ibnr or without:
        return with_ibnr, "as the amounts beside it show", True
    if _share(cells, pl.coalesce(REPORTED, PAID + CASE) < INCURRED) > 0.5:
        return True, "as it exceeds reported losses", False
    return None


def _judged(
    cells: pl.DataFrame, amount: pl.Expr, is_claims: bool, usually: bool, choice: str | None
) -> Verdict:
    if choice:
        return choice == "with-ibnr", "as --incurred says", True
    if is_claims:
        return False, "as single claims carry no IBNR", True
    if (rate := growth(cells, amount)) is None:
        return usually, "with no development to judge by", False
    return rate <= GROWTH, f"as losses typically move by {rate:+.0%} in their second year", False


def _note(
    label: str, less: str, more: str, verdict: Verdict, place: Place, reading: Reading
) -> None:
    with_ibnr, reason, is_certain = verdict
    meaning = f"{more}, IBNR included" if with_ibnr else f"{less}, without IBNR"
    message = f"{label} was read as {meaning}, {reason}."
    if is_certain:
        reading.log.info("derived", "assumed", place, message)
        return
    other, same = ("without", "with") if with_ibnr else ("with", "without")
    message = (
        f"Does {label.lower()} include IBNR? It seems to be {meaning}, {reason}. If so, give "
        f"--incurred {same}-ibnr; if not, give --incurred {other}-ibnr."
    )
    reading.log.ask("incurred_basis", place, message, "intake.incurred")
