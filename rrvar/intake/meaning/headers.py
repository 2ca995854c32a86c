"""What a column header or a title says is below it."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from rrvar.intake.meaning.lines import BY_LETTER
from rrvar.intake.meaning.spelling import squashed, words
from rrvar.intake.meaning.units import without_units

#: `incurred` may or may not include IBNR; measures.py settles which.
LOSSES = ("ultimate", "paid", "bulk", "reported", "case", "reserve", "incurred")
MEASURES = (*LOSSES, "premium")

_YEAR = "(?:years?|yr)"
_CODE = "(?:code|id|number|no|num|nr)"
_COMPANY = "(?:company|co|insurer|carrier|(?:legal)?entity)"
_PERIOD = f"(?:{_YEAR}|date|dt|period|month|quarter|qtr|halfyear)"
_IN_UNITS = "(?:in)?(?:years?|yrs?|months?|mos|mths?|quarters?|qtrs?)?"

#: Spellings without spaces. Of two headers for one field, the one listed earlier is used.
KEYS = (
    ("company", f"(?:naic|snl)?{_COMPANY}{_CODE}|naic{_CODE}?|code"),
    ("company_name", f"{_COMPANY}name"),
    ("company_name", "name"),
    ("entity", _COMPANY),  # a code or a name, whichever the table otherwise lacks
    ("group", f"(?:naic)?(?:group|gr|grp){_CODE}"),
    ("group_name", "(?:group|gr|grp)name"),
    ("group", "group"),
    ("line", "(?:schedulep|schp)?(?:lob|lines?(?:ofbusiness)?)(?:name)?|businessline"),
    ("line", "class(?:ofbusiness)?|segment|coverage"),
    ("accident_year", f"ay|(?:accident|acc|loss|incurred|incurral|occurrence|origin){_PERIOD}"),
    ("accident_year", f"origin|{_YEAR}(?:inwhich.*incurred|of(?:loss|origin|accident))"),
    ("accident_year", f"(?:policy|underwriting|uw){_YEAR}|uwy|py"),
    ("accident_year", _YEAR),
    ("valuation", f"(?:valuation|evaluation|eval|val|calendar|cal|asof|asat){_PERIOD}?(?:end)?"),
    ("valuation", "cy|yearend(?:ing|ed)?|valued(?:at|asof)?"),
    ("age", f"(?:development|dev)?(?:age|lag|maturity){_IN_UNITS}|monthsofdevelopment|months"),
    # An age or a valuation, as its values show.
    ("development", f"(?:development|dev)(?:period|date|{_IN_UNITS})|dy"),
    ("statement_year", f"(?:annual)?(?:statement|filing)(?:{_YEAR}|date)?"),
    ("is_prior", "isprior|priorrow"),
    ("units", "units"),
    ("measure", "measure|metric|variable|(?:data|loss|value|amount)type|item|(?:schedulep)?part"),
    ("measure", "type|triangle|basis"),
    ("value", "values?|amounts?|loss(?:es)?"),
)
CAS_HEADERS = {
    "incurloss": "ultimate",
    "cumpaidloss": "paid",
    "bulkloss": "bulk",
    "earnedpremnet": "premium",
}
PARTS = {"2": "ultimate", "3": "paid", "4": "bulk"}

SYNONYMS = {
    "ultimate": "ultimates ultimate ult",
    "incurred": "incurred incur",
    "reported": "reported rptd",
    "paid": "paid payments payment",
    "ibnr": "ibnr bulk",
    "case": "case outstanding os",
    "reserve": "reserves reserve unpaid",
    "premium": "premiums premium prem nep ep",
    "with": "including includes incl with plus",
    "without": "excluding excludes excl ex without",
    "cumulative": "cumulative cumul cum todate",
    "incremental": "incrementals incremental incr",
    "gross": "gross direct dir assumed",
    "net": "net",
    "": "losses loss claims claim amounts amount amt total booked carried estimated estimate "
    "selected earned and on of in dcce dcc alae lae defense cost containment expenses expense "
    "triangle dollars",
}
MEANING = {word: meaning for meaning, spelt in SYNONYMS.items() for word in spelt.split()}
VOCABULARY = re.compile("|".join(sorted(MEANING, key=len, reverse=True)))
#: A title with one of these is about something other than amounts of loss or earned premium.
NOT_AMOUNTS = re.compile(
    r"\b(?:ratios?|factors?|ldfs?|link|age to age|counts?|number of|severit\w+|frequenc\w+|average"
    r"|percent\w*|patterns?|projected|projections?|(?<!net of )(?:ceded|salvage)|written)\b"
)
BOILERPLATE = re.compile(r"reported at year end|years? in which.*?incurred|incurred years?")


class Heading(NamedTuple):
    field: str
    rank: int = 0
    incremental: bool | None = None
    gross: bool = False


@lru_cache(maxsize=4096)
def heading(text: str) -> Heading | None:
    """A header's field. Every word must be known, so "Paid Claim Count" is not paid."""
    if len(text) > 150 or not re.search(r"[^\W\d]", text):
        return None
    if cas := cas_heading(text):
        return Heading(cas[0], incremental=False)
    name = squashed(without_units(text))
    for rank, (field, spellings) in enumerate(KEYS):
        if re.fullmatch(spellings, name):
            return Heading(field, rank)
    if part := re.fullmatch(r"(?:schedulep)?part([234])", name):
        return Heading(PARTS[part[1]], incremental=False)
    name = name.replace("incurredbutnotreported", "ibnr").replace("reportedatyearend", "")
    known = VOCABULARY.findall(name)
    return _measure({MEANING[word] for word in known}) if "".join(known) == name else None


def cas_heading(text: str) -> tuple[str, str | None] | None:
    """The measure of a CAS column, and the line that its suffix names."""
    name = squashed(text)
    for stem, measure in CAS_HEADERS.items():
        suffix = name.removeprefix(stem)
        if suffix != name and suffix in BY_LETTER and re.search(r"[\W_]\w\d?\s*$", text):
            return measure, BY_LETTER[suffix]
    return ("ultimate", None) if name == "incurloss" else None


def mapped_heading(text: str, columns: Mapping[str, str]) -> Heading | None:
    """A header's field, after the user's own mapping."""
    for field, header in columns.items():
        if _same_label(header, text):
            usual = measure_within(text)
            return Heading(field, -1, usual.incremental if usual else None)
    return heading(text)


@lru_cache(maxsize=4096)
def measure_within(title: str) -> Heading | None:
    """The measure that a title mentions. Its field is "other" for ratios, counts and the like."""
    spoken = BOILERPLATE.sub("", words(title).replace("incurred but not reported", "ibnr"))
    if NOT_AMOUNTS.search(spoken) or "%" in title:
        return Heading("other")
    return _measure({MEANING.get(word, "") for word in spoken.split()})


def _same_label(one: str, other: str) -> bool:
    return (squashed(one) or one) == (squashed(other) or other)


def _measure(said: set[str]) -> Heading | None:
    field = _measure_name(said)
    if field is None:
        return None
    gross = "gross" in said and "net" not in said
    incremental = True if "incremental" in said else False if "cumulative" in said else None
    return Heading(field, 2 * gross + ("net" not in said) + bool(incremental), incremental, gross)


def _measure_name(said: set[str]) -> str | None:
    core = said & {"ultimate", "incurred", "reported", "paid", "ibnr", "case", "reserve", "premium"}
    losses = core & {"ultimate", "incurred", "reported"}
    if core in ({"premium"}, {"paid"}):
        return next(iter(core))
    if core == {"paid", "case"}:
        return "reported"
    if core & {"premium", "paid"} or not core or {"ultimate", "reported"} <= core:
        return None
    if losses and "ibnr" in core:
        return "reported" if "without" in said else "ultimate"
    if losses:
        if "ultimate" in core:
            return "ultimate"
        return "reported" if core & {"reported", "case"} else "incurred"
    if "ibnr" in core:
        if "without" in said:
            return "case"
        return "reserve" if "case" in core or "with" in said else "bulk"
    return "case" if "case" in core else "reserve"
