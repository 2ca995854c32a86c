"""What the text above a table says about it: company, line, measure and units."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from rrvar.intake.grids.sheet import Cells
from rrvar.intake.meaning.headers import PARTS, Heading, heading, mapped_heading, measure_within
from rrvar.intake.meaning.lines import BY_LETTER, LINES, TOTAL, line_name, line_within
from rrvar.intake.meaning.spelling import is_number, plain, words
from rrvar.intake.meaning.time_labels import Moment, moment
from rrvar.intake.meaning.units import CURRENCY_ONLY, FOREIGN, units_within

STATEMENT = re.compile(
    r"statement (?:for the year(?: ended)?|as of) (?P<when>.*?\d{4}) of(?: the)? (?P<name>.+)", re.I
)
PART = re.compile(r"\bpart ?([1-7]) ?([a-u])?([12])?\b(?:.*?\bsec(?:tion)? ?([12]))?")
CODE = re.compile(r"naic (company |group )?code\W*(\d+)", re.I)
AS_OF = re.compile(r"\b(?:as of|as at|valued at|evaluated at) ([\w ,./-]+\d\d)")
INSURER = re.compile(
    r"\b(?:co|company|insurance|ins|mutual|mut|group|grp|inc|ltd|corp|corporation|casualty"
    r"|indemnity|exchange|assurance)\b"
)


@dataclass(frozen=True)
class Context:
    company: str | None = None
    company_name: str | None = None
    line: str | None = None
    units: str | None = None
    statement_year: int | None = None
    as_of: Moment | None = None
    foreign: bool = False
    # The rest belongs to one table, and does not carry on to the next.
    measure: Heading | None = None
    part: str | None = None
    incremental: bool | None = None

    def over(self, other: "Context") -> "Context":
        """This context, with its gaps filled from the other."""
        if self.company or self.company_name:
            same = self.company_name in (None, other.company_name) and not (
                self.company and other.company
            )
            other = other if same else replace(other, company=None, company_name=None)
        mine = {f.name: getattr(self, f.name) for f in fields(self)}
        given: dict[str, Any] = {name: value for name, value in mine.items() if value is not None}
        given["foreign"] = self.foreign or other.foreign
        if self.units == CURRENCY_ONLY and other.units:
            del given["units"]
        return replace(other, **given)

    @property
    def names_a_table(self) -> bool:
        return bool(self.measure or self.line or self.company or self.company_name)

    def lasting(self) -> "Context":
        return replace(self, measure=None, part=None, incremental=None)


def context_of(rows: Iterable[Cells], columns: Mapping[str, str]) -> Context:
    """What these title rows say. Where they differ, the one nearest the table holds."""
    context = Context()
    for cells in rows:
        texts = [cell for cell in cells if cell]
        if texts and not all(map(is_number, texts)):
            said = _labelled(texts) or _from_prose(" ".join(" ".join(texts).split()), columns)
            # A Part's number settles its measure, whatever the lines beneath go on to say.
            fixed = context.part and not said.part and not said.statement_year
            context = (replace(said, measure=None) if fixed else said).over(context)
    return context


def cover_context(rows: list[Cells], columns: Mapping[str, str]) -> Context:
    """What sheets without a table say. A line that a note only mentions is not the file's."""
    texts = [[cell for cell in cells if cell] for cells in rows]
    labelled = [said.line for row in texts if (said := _labelled(row))]
    whole = [line for row in texts if (line := line_name(" ".join(row))) in LINES]
    lines = {*labelled, *whole} - {None}
    return replace(context_of(rows, columns), line=lines.pop() if len(lines) == 1 else None)


def name_context(name: str, columns: Mapping[str, str]) -> Context:
    """What a sheet's or file's name says."""
    said = _from_prose(name.replace("_", " "), columns)
    units = None if said.units == CURRENCY_ONLY else said.units
    return replace(said, company_name=None, units=units)


def _labelled(texts: list[str]) -> Context | None:
    """Rows such as "Company: Acme". A value is the user's own text, never searched for words."""
    label, colon, rest = texts[0].lstrip("# ").partition(":")
    values = [rest.strip(), *texts[1:]] if colon and rest.strip() else texts[1:]
    named = heading(label)
    if named is None:
        return None
    same = {"entity": "company_name", "group_name": "company_name", "group": "company"}
    field = same.get(named.field, named.field)
    if field not in ("company", "company_name", "line", "units", "valuation"):
        return None
    if not values:
        return Context()
    value, further = values[0], _labelled(values[1:]) if values[1:] else None
    said: dict[str, Any] = {field: value}
    if field == "line":
        said = {"line": line_name(value)}
    elif field == "units":
        said = {"units": units_within(value) or units_within(f"({value})")}
    elif field == "valuation":
        said = {"as_of": moment(value)}
    return replace(further or Context(), **said)


def _from_prose(text: str, columns: Mapping[str, str]) -> Context:
    codes = {(kind or "").lower().strip(): code for kind, code in CODE.findall(text)}
    company = codes.get("company") or codes.get("") or codes.get("group")
    if statement := STATEMENT.search(text):
        filer = CODE.sub("", statement["name"]).replace("()", "").strip(" ,;")
        year = int(statement["when"][-4:])
        return Context(company, filer or None, statement_year=year)
    name, text = _insurer(text)
    spoken, as_of = words(text), AS_OF.search(plain(text))
    mapped = mapped_heading(text, columns)
    context = Context(
        company,
        name,
        line_within(text),
        units_within(text),
        as_of=moment(as_of[1]) if as_of else None,
        foreign=FOREIGN.search(plain(text)) is not None,
        measure=mapped if mapped and mapped.rank < 0 else measure_within(text),
        incremental=True if re.search(r"\bincremental\b", spoken) else None,
    )
    part = PART.search(spoken)
    return _in_part(context, part, spoken) if part else context


def _in_part(context: Context, part: re.Match[str], spoken: str) -> Context:
    number, letter = part[1], part[2] or ""
    if not letter and context.measure and "schedule p" not in spoken:
        return context  # "Paid, part 2" is not Part 2
    line = BY_LETTER.get(letter + (part[3] or part[4] or "")) or BY_LETTER.get(letter)
    line = line or context.line or (TOTAL if "summary" in spoken else None)
    measure = Heading(PARTS.get(number, "other"), incremental=False)
    return replace(context, line=line, measure=measure, part=number)


def _insurer(text: str) -> tuple[str | None, str]:
    """An insurer's name at the head of a title, and the rest of the title."""
    head, *rest = re.split(r",(?! ?(?:Inc|Ltd|LLC)\b)| [-–—|] |: ", text, maxsplit=1)
    is_name = (
        INSURER.search(words(head))
        and len(head.split()) > 1
        and not (measure_within(head) or units_within(head) or CODE.search(head))
        and not re.search(r"\b(?:part|schedule|source|export\w*|prepared|by|data)\b", words(head))
        and not (line_within(head) and not rest)
        and not head.endswith(("only", ":"))
    )
    return (head.strip(), "".join(rest)) if is_name else (None, text)
