"""What a column header or a title says is below it: a key, or an amount and its parts."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from rrvar.intake.meaning.lines import BY_LETTER, LINES, line_name, line_within, without_lines
from rrvar.intake.meaning.spelling import squashed, words
from rrvar.intake.meaning.time_labels import without_date
from rrvar.intake.meaning.units import without_units
from rrvar.intake.meaning.vocabulary import (
    ALTERED,
    HEADER_ONLY,
    KEYS,
    MEANING,
    NOT_AMOUNTS,
    NOT_LOSSES,
    PHRASES,
    RATIOS,
    VOCABULARY,
)

#: `incurred` may or may not include IBNR, and so may `reserve`; cells/incurred.py settles which.
#: `unpaid` is a reserve that does.
LOSSES = ("ultimate", "paid", "bulk", "reported", "case", "reserve", "incurred", "unpaid")
MEASURES = (*LOSSES, "premium")
#: Exposure and claim counts, each with the measure as which it is dated and added up.
VOLUMES = {
    "exposure": "premium",
    "open_claims": "case",
    "closed_claims": "paid",
    "reported_claims": "reported",
}
BASES = ("net", "gross", "direct", "assumed", "ceded")
#: `whole` is said to include every part. A label with no component does not say.
PARTS_OF_LOSS = ("indemnity", "medical", "injury", "damage")
NOT_PARTS = ("adjusting", "recoveries")
COMPONENTS = (
    *("whole", "loss", *PARTS_OF_LOSS, "defence", "legal", "other", "pure", "ibner"),
    *NOT_PARTS,
)
CAS_HEADERS = {
    "incurloss": "ultimate",
    "cumpaidloss": "paid",
    "bulkloss": "bulk",
    "earnedpremnet": "premium",
}
PARTS = {"2": "ultimate", "3": "paid", "4": "bulk"}
CORE = {"ultimate", "incurred", "reported", "paid", "ibnr", "ibner", "case", "reserve", "premium"}
CORE |= {"unpaid"}
_KEYS = [(field, re.compile(spellings)) for field, spellings in KEYS]
_PHRASES = [(re.compile(rf"\b(?:{phrase})\b"), word) for phrase, word in PHRASES.items()]


class Heading(NamedTuple):
    field: str
    rank: int = 0  # of rival labels the lowest is used; the user's own mapping is negative
    incremental: bool | None = None
    basis: str | None = None
    component: str | None = None
    line: str | None = None


def heading(text: str) -> Heading | None:
    """A header's field, unless its amounts are others' or are not losses, as "Ceded Paid" is."""
    said = _heading(text)
    return None if said is None or said.basis == "ceded" or said.component in NOT_PARTS else said


@lru_cache(maxsize=4096)
def _heading(text: str) -> Heading | None:
    """Every word must be known, so "Paid Claim Count" is not paid."""
    if len(text) > 200 or not re.search(r"[^\W\d]", text) or "%" in text:
        return None
    if cas := cas_heading(text):
        return Heading(cas[0], incremental=False)
    if text in VOLUMES:  # as `cells` heads it; in other spellings, reported claims are amounts
        return Heading(text)
    name = squashed(without_units(text))
    for rank, (field, spellings) in enumerate(_KEYS):
        if spellings.fullmatch(name):
            return Heading(field, rank)
    if part := re.fullmatch(r"(?:schedulep)?part([234])", name):
        return Heading(PARTS[part[1]], incremental=False)
    if line_name(text) in LINES:
        return Heading("value", line=line_name(text))
    if "#" in text or (said := _every_word(text)) is None:
        return None
    if measure := _measure(said):
        return measure._replace(line=line_within(text))
    # "Cumulative losses" or "Indemnity": an amount, whose measure something else must give.
    nouns = {"loss", "claims", "amount", "cumulative", "incremental", "defence", *PARTS_OF_LOSS}
    return _labelled("value", said) if {*said} & nouns and not {*said} & CORE else None


def cas_heading(text: str) -> tuple[str, str | None] | None:
    """The measure of a CAS column, and the line that its suffix names."""
    name = squashed(text)
    for stem, measure in CAS_HEADERS.items():
        suffix = name.removeprefix(stem)
        if suffix != name and suffix in BY_LETTER and re.search(r"[\W_]\w\d?\s*$", text):
            return measure, BY_LETTER[suffix]
    return ("ultimate", None) if name == "incurloss" else None


def mapped_heading(text: str, columns: Mapping[str, str]) -> Heading | None:
    """A header's field, after the user's own mapping. "A + B" maps a measure's parts."""
    for field, header in columns.items():
        names = [header] if _same_label(header, text) else header.split(" + ")
        for name, part in zip(names, PARTS_OF_LOSS + COMPONENTS[6:9], strict=False):
            if _same_label(name, text):
                usual = _labelled(field, _meanings(_spoken(text)))
                return usual._replace(rank=-1, component=part if len(names) > 1 else "whole")
    return _heading(text)


@lru_cache(maxsize=4096)
def measure_within(title: str) -> Heading | None:
    """The measure that a title mentions. Its field is "other" for ratios, counts and the like."""
    spoken = _spoken(title)
    if NOT_AMOUNTS.search(spoken) or "%" in title:
        return Heading("other")
    return _measure(_meanings(spoken))


@lru_cache(maxsize=4096)
def qualifiers_within(title: str) -> Heading:
    """The basis and component that a title mentions, with or without a measure."""
    return _labelled("", _meanings(_spoken(title)))


def ratios_within(title: str) -> tuple[Heading, bool] | None:
    """The measure whose factors or loss ratios a title names, and whether they are loss ratios."""
    spoken = _spoken(title)
    rest = RATIOS.sub(" ", spoken)
    said = None if rest == spoken or NOT_AMOUNTS.search(rest) else _measure(_meanings(rest))
    return (said, "loss ratio" in spoken) if said else None


def is_booked(label: str) -> bool:
    return "booked" in _meanings(_spoken(label))


def alteration_within(title: str) -> str | None:
    """The words by which a title says that its amounts are not the book's as they stand."""
    found = ALTERED.search(_spoken(title))
    return found[0] if found else None


def qualifier(label: str) -> Heading | None:
    """What a label such as "Gross" or "Loss + ALAE" says, if it says nothing else."""
    said = _every_word(label)
    found = _labelled("", said) if said and not {*said} & CORE else None
    return found if found and (found.basis or found.component) else None


def may_be_losses(header: str) -> bool:
    """Whether nothing in a header rules out amounts of loss."""
    spoken = _spoken(header)
    return not (
        NOT_AMOUNTS.search(spoken) or NOT_LOSSES.search(spoken) or re.search("[%#]", header)
    )


def looks_like_losses(header: str) -> bool:
    said = {MEANING.get(word) for word in _spoken(header).split()}
    return may_be_losses(header) and bool(
        said & {*CORE, *COMPONENTS, "amount", "ceded"} - {"other", "pure"}
    )


def _same_label(one: str, other: str) -> bool:
    return (squashed(one) or one) == (squashed(other) or other)


def _spoken(text: str) -> str:
    spoken = without_lines(words(re.sub("[&+]", " and ", text)))
    for phrase, word in _PHRASES:
        spoken = phrase.sub(word, spoken)
    return spoken


def _meanings(spoken: str) -> list[str]:
    return [MEANING.get(word, "") for word in spoken.split() if word not in HEADER_ONLY]


def _every_word(header: str) -> list[str] | None:
    """The meaning of each word of a header, even where they are run together."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", without_date(header))
    spoken = _spoken(without_units(parted)).replace("incurredbutnotreported", "ibnr")
    found = [_run_together(word) for word in spoken.split() if word != "pd"]
    if None in found:
        return None
    said = [MEANING[word] for run in found for word in run or ()]
    if "pd" in spoken.split():  # paid, or else property damage
        said.append("damage" if {*said} & CORE else "paid")
    return said


def _run_together(text: str) -> list[str] | None:
    if text in MEANING:
        return [text]
    known = VOCABULARY.findall(text)
    return known if "".join(known) == text else None


def _measure(said: list[str]) -> Heading | None:
    field = _measure_name(said)
    return None if field is None else _labelled(field, said)


def _labelled(field: str, said: list[str]) -> Heading:
    kept = set(said[: said.index("without")] if "without" in said else said)
    bases = kept & {*BASES}
    basis = "gross" if bases and bases <= {"gross", "direct", "assumed"} else None
    basis = next(iter(bases)) if len(bases) == 1 else basis
    if "net" in bases and "gross" not in bases:
        basis = "net"
    incremental = True if "incremental" in kept else False if "cumulative" in kept else None
    component = None if field == "premium" else _component(kept, {*said} - kept, field)
    rank = bool(incremental) + 2 * (field == "ultimate" and "booked" not in kept)
    return Heading(field, rank, incremental, basis, component)


def _component(kept: set[str], excluded: set[str], field: str) -> str | None:
    named = [part for part in COMPONENTS[2:] if part in kept]
    has_losses = bool(kept & {"loss", "claims", "with"})
    if "ibner" in named and "ibnr" in kept:
        named.remove("ibner")
        named = named or ["whole"]
    if "recoveries" in named and "with" not in kept:
        return "recoveries"
    if {*named} & {"defence", "adjusting"} and (has_losses or {*named} >= {"indemnity", "defence"}):
        return "whole"
    if {*named} >= {"indemnity", "medical"}:
        return "loss"
    if named := [part for part in named if part != "recoveries"]:
        return next((p for p in ("adjusting", "ibner", "legal", "other") if p in named), named[0])
    if "loss" in kept or "defence" in excluded:
        return "loss"
    return "whole" if "total" in kept else None


def _measure_name(said: list[str]) -> str | None:
    core = {"ibnr" if word == "ibner" else word for word in said} & CORE
    excluded = said[said.index("without") :] if "without" in said else []
    losses = core & {"ultimate", "incurred", "reported"}
    if core in ({"premium"}, {"paid"}):
        return next(iter(core))
    if core - {"reserve", "reported", "incurred"} == {"paid", "case"}:
        return "reported"
    if core - {"reserve", "ultimate", "incurred"} == {"paid", "case", "ibnr"} and losses:
        return "reported" if "ibnr" in excluded else "ultimate"
    if core & {"premium", "paid"} or not core or {"ultimate", "reported"} <= core:
        return None
    if losses and "ibnr" in core:
        return "reported" if "ibnr" in excluded else "ultimate"
    if losses:
        if "ultimate" in core:
            return "ultimate"
        return "reported" if core & {"reported", "case"} else "incurred"
    if "ibnr" in core:
        if "ibnr" in excluded:
            return "case"
        joined = "case" in core or ("with" in said and "ibnr" in said[said.index("with") :])
        return "unpaid" if joined and "case" not in excluded else "bulk"
    return "case" if "case" in core else "unpaid" if "unpaid" in core else "reserve"
