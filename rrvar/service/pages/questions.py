"""The controls that settle how files are read, and the settings that their answers make."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, get_args
from urllib.parse import quote

from rrvar.errors import InputError
from rrvar.exhibits.formats import LINE_NAMES, line_name
from rrvar.intake.meaning.lines import LINES, UNSPECIFIED
from rrvar.service.pages.views import Control
from rrvar.settings import load
from rrvar.store.home import Home

Answers = Mapping[str, str]

#: Each setting that has a control, with its label and the option by which messages name it.
QUESTIONS = {
    "intake.company_name": ("Company name", "--as-company-name"),
    "line": ("Line of business", "--line"),
    "intake.units": ("Units", "--units"),
    "intake.measure": ("What a table without a title holds", "--measure"),
    "intake.incurred": ("What “incurred” holds", "--incurred"),
    "intake.amounts": ("Cumulative or incremental", "--amounts"),
    "intake.ultimates": ("Ultimates that are not headed Selected", "--ultimates"),
    "intake.valued": ("Date of the latest amounts", "--valued"),
    "intake.dates": ("Order of day and month", "--dates"),
    "intake.ages": ("What the ages count", "--ages"),
    "intake.currency": ("Currency", "--currency"),
    "intake.exchange_rate": ("Dollars to one unit of the currency", "--exchange-rate"),
    "intake.year_end_month": ("Month in which the years end", "--year-end"),
    "intake.blank_increments": ("What a blank increment means", "--blank-increments"),
    "intake.decimal": ("Decimal mark", "--decimal"),
    "intake.dash": ("What a dash means", "--dash"),
    "intake.encoding": ("Text encoding", "--encoding"),
    "intake.company": ("Company code", "--as-company"),
    "as_of": ("Valuation year", "--as-of"),
    "capital.discount_rate": ("Discount rate", ""),
    "intake.sheets": ("Sheets to read", "--sheet"),
    "intake.columns": ("Your own headers", "intake.columns"),
}
HINTS = {
    "line": "For a file that names none. In a file with several, only this one is assessed.",
    "intake.amounts": "For losses that do not say which they are.",
    "as_of": "By default, the latest in the data.",
    "intake.company": "For files that give none. The next assessment finds this one by it.",
    "intake.sheets": "One name on each line. By default, every visible sheet.",
    "intake.columns": "One on each line, such as: paid = Bezahlt",
}
SEVERAL_LINES = ("intake.sheets", "intake.columns")
AS_FOUND = {"": "Not given"}


def changes_from(answers: Answers) -> dict[str, Any]:
    changes: dict[str, Any] = {k: text for k in QUESTIONS if (text := answers.get(k, "").strip())}
    for key in changes.keys() & SEVERAL_LINES:
        changes[key] = [line.strip() for line in changes[key].splitlines() if line.strip()]
    if pairs := changes.get("intake.columns"):
        if wrong := [pair for pair in pairs if "=" not in pair]:
            raise InputError(f"Your own headers: write {wrong[0]!r} as, say, paid = Bezahlt.")
        split = (pair.partition("=") for pair in pairs)
        changes["intake.columns"] = {field.strip(): header.strip() for field, _, header in split}
    return changes


def proxies_from(answers: Answers, lines: Collection[str]) -> dict[str, str]:
    """An answer about a line that the files no longer hold lapses."""
    return {line: proxy for line in lines if (proxy := answers.get(_proxy_name(line)))}


def controls(
    home: Home,
    answers: Answers,
    unsettled: Collection[str | None],
    lines: Sequence[str],
    calibrated: Collection[str],
) -> list[Control]:
    """`unsettled` holds the settings that the findings, or the refusal, ask for."""
    return [
        *(_control(key, answers, unsettled) for key in QUESTIONS if key in load.FIELDS),
        *_proxies(answers, lines, calibrated),
        _calibration(home, answers),
    ]


def _control(key: str, answers: Answers, unsettled: Collection[str | None]) -> Control:
    (label, flag), field, value = QUESTIONS[key], load.FIELDS[key], answers.get(key, "")
    options = [
        w for kind in get_args(field.annotation) for w in get_args(kind) if isinstance(w, str)
    ]
    choices = {word: word.replace("-", " ").replace("ibnr", "IBNR") for word in options}
    if key == "line":
        known = sorted(LINES, key=lambda line: line not in LINE_NAMES)
        choices = {
            line: LINE_NAMES.get(line, line.replace("-", " ").capitalize()) for line in known
        }
    return Control(
        key,
        label,
        value,
        HINTS.get(key, field.description or ""),
        flag,
        AS_FOUND | choices if choices and key not in SEVERAL_LINES else {},
        key in SEVERAL_LINES,
        is_open=key in unsettled or bool(value),
    )


def _proxies(
    answers: Answers, lines: Sequence[str], calibrated: Collection[str]
) -> Iterator[Control]:
    for line in lines if calibrated and lines != [UNSPECIFIED] else ():  # which `line` settles
        name, has_own = _proxy_name(line), line in calibrated
        choices = {"": "Its own line" if has_own else "All lines pooled"}
        choices |= {other: line_name(other) for other in sorted(calibrated) if other != line}
        hint = "" if has_own else "The calibration lacks this line. Choose one that develops alike."
        value, label = answers.get(name, ""), f"Treat “{line_name(line)}” as"
        is_open = bool(value) or not has_own
        yield Control(name, label, value, hint, "--proxy", choices, is_open=is_open)


def _proxy_name(line: str) -> str:
    return f"proxy.{quote(line, safe='')}"


def _calibration(home: Home, answers: Answers) -> Control:
    stored = [run for run in reversed(home.runs()) if run.is_calibration]
    choices = {"": "The approved one, else the latest that suits"}
    choices |= {run.id: f"Year-end {run.manifest['as_of']}, run {run.id}" for run in stored}
    value = answers.get("calibration", "")
    return Control(
        "calibration", "Calibration", value, "", "--calibration", choices, is_open=bool(value)
    )
