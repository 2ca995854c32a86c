"""Which column of a table holds which field, by its header."""

from collections.abc import Callable
from typing import Any, NamedTuple

from rrvar.intake.entries import Reading
from rrvar.intake.grids.sheet import Cells
from rrvar.intake.meaning.headers import VOLUMES, Heading, mapped_heading
from rrvar.intake.meaning.spelling import plain
from rrvar.intake.meaning.time_labels import date_within
from rrvar.intake.places import Place, quoted
from rrvar.intake.plan import AMOUNTS
from rrvar.intake.read.labels import note_mapping

#: A second column of these is no rival: it is judged by its values, like any other.
SPARE_TWINS = ("measure", "claim", "development", *VOLUMES)


class Headed(NamedTuple):
    position: int
    header: str
    heading: Heading


#: By field. A table may have several columns of amounts, and those after the first are numbered.
Found = dict[str, Headed]


def recognised(cells: Cells, reading: Reading) -> list[Headed]:
    named = ((i, c, mapped_heading(c, reading.mapping)) for i, c in enumerate(cells) if c)
    return [Headed(i, header, heading) for i, header, heading in named if heading]


def fields_in(cells: Cells, reading: Reading) -> set[str]:
    return {column.heading.field for column in recognised(cells, reading)}


def chosen(
    columns: list[Headed],
    place: Place,
    reading: Reading,
    is_same: Callable[[Headed, Headed], bool] = lambda one, other: False,
) -> Found:
    """The best column for each field, the user's choice first."""
    best: Found = {}
    rivals: dict[tuple[Any, ...], Headed] = {}
    for column in sorted(columns, key=lambda column: column.heading.rank):
        said = column.heading
        lead = best.get(said.field, column).heading
        if lead.rank // 2 < said.rank // 2 and said.field in AMOUNTS:
            continue  # mapped by the user, or a selected ultimate beside others
        is_many = said.field in (*AMOUNTS, "split")
        key = (said.field, *said[3:], date_within(column.header)) if is_many else (said.field,)
        rival = rivals.setdefault(key, column)
        if rival is column:
            best[f"{said.field} {column.position}" if said.field in best else said.field] = column
        elif rival.heading.rank == said.rank and not (
            said.field in SPARE_TWINS or is_same(rival, column)
        ):
            raise _torn(rival, column, place)
        if said.rank < 0:
            note_mapping(column.header, said.field, place, reading)
    entity, group, group_name = (best.pop(f, None) for f in ("entity", "group", "group_name"))
    if entity:
        best.setdefault("company_name" if "company" in best else "company", entity)
    if not {"company", "company_name"} & best.keys():
        best |= {f: c for f, c in (("company", group), ("company_name", group_name)) if c}
    elif group and "company" not in best and plain(best["company_name"].header) == "name":
        best["company"] = group
    return best


def _torn(one: Headed, other: Headed, place: Place) -> Exception:
    field = one.heading.field
    if plain(one.header) == plain(other.header) or one.heading.rank < 0:
        return place.error(
            f"columns {one.position + 1} and {other.position + 1} are both headed "
            f"{quoted(one.header)}, and they differ. Rename or remove one."
        )
    return place.error(
        f"both {quoted(one.header)} and {quoted(other.header)} could hold {field}. Remove one, "
        f"or choose with --set intake.columns.{field}=HEADER.",
        "intake.columns",
    )
