"""The brief's second page: the figure beside its peers, its own past and the last assessment."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from rrvar.exhibits.blocks import Block, Chart, Section, Table, Text
from rrvar.exhibits.formats import counted, level_name, listed, money, sentence, show
from rrvar.exhibits.stored import first, model_names, rows, series, valuation_of
from rrvar.hindsight.verdict import FEWEST_CASES, PROMISED, UNTESTED
from rrvar.models import load_model
from rrvar.report.adequacy import chance
from rrvar.report.brief.words import lines_named, percent, short_name
from rrvar.report.headline import Headline
from rrvar.tables.schema import ALL, INDUSTRY, Tables

#: A model's inputs as a committee would group them.
THEMES = {
    "size": "its size",
    **dict.fromkeys(["volatility", "claims_volatility"], "how much its figures have moved before"),
    **dict.fromkeys(["short_history", "missing_years"], "the length of its history"),
    **dict.fromkeys(["last_development", "earlier_development"], "its recent development"),
    **dict.fromkeys(["exposure", "ibnr_share", "unpaid_share"], "how mature its claims are"),
}
OTHER_THEME = "how its claims compare with what is booked"
BEYOND_SIZE = (
    "Larger books are steadier. Beyond that, the figure depends on how mature the claims are, how "
    "evenly they have developed, and whether both paid and reported losses were given."
)
#: Reasons are given for the largest lines, and only those that move the ratio by a point.
EXPLAINED_LINES, REASONS, LEAST_EFFECT = 2, 3, 0.01
#: The median of fewer peers says little. Those of like size are this many nearest.
FEWEST_PEERS = 10
#: The confidence level at which past forecasts are scored.
TESTED_LEVEL = "99.5%"


def peers(lead: Headline, tables: Tables) -> Section:
    risk = rows(tables, "risk", model=lead.model, company=lead.company, horizon=1)
    books = risk.sort("reserve", "line", descending=True).head(EXPLAINED_LINES).to_dicts()
    said = [_drivers(lead, tables, book) for book in books]
    if not any(said):
        said = [_among_cases(lead, tables, book) for book in books]
        said += [BEYOND_SIZE] * any(said)
    blocks = [Text(text) for text in said if text] or [Text("This run holds no like books.")]
    return Section("Why does it differ from its peers?", blocks if books else [])


def _needs(book: Mapping[str, Any]) -> str:
    ratio = percent(book["capital_ratio"])
    return (
        f"On its own, {short_name(book['line'])} needs {ratio} of its reserve as one-year capital"
    )


def _drivers(lead: Headline, tables: Tables, book: Mapping[str, Any]) -> str:
    found = rows(tables, f"{lead.model}_breakdown", company=lead.company, line=book["line"])
    if found.is_empty() or "input" not in found.columns:
        return ""
    typical, *drivers, _error = found.select("input", "effect").rows()
    effects: dict[str, float] = {}
    for name, effect in drivers:
        theme = THEMES.get(name, OTHER_THEME)
        effects[theme] = effects.get(theme, 0.0) + effect
    largest = sorted(effects.items(), key=lambda each: -abs(each[1]))[:REASONS]
    reasons = [
        f"{theme} ({'adds' if effect > 0 else 'saves'} {abs(effect) * 100:,.0f})"
        for theme, effect in largest
        if abs(effect) >= LEAST_EFFECT
    ]
    why = f" The main reasons, in points, are {listed(reasons)}." if reasons else ""
    return f"{_needs(book)}, against {percent(typical[1])} for a typical insurer.{why}"


def _among_cases(lead: Headline, tables: Tables, book: Mapping[str, Any]) -> str:
    """For a model that does not explain itself: the books that it was last tested on."""
    cases = rows(tables, "hindsight_cases", model=lead.model, horizon=1)
    if cases.is_empty() or lead.level != TESTED_LEVEL:
        return ""
    cases = cases.filter(pl.col("company") != lead.company, valuation=cases["valuation"].max())
    alike = cases.filter(line=book["line"])
    whose = "insurers in the line" if alike.height >= FEWEST_PEERS else "books of all lines"
    if (alike := alike if alike.height >= FEWEST_PEERS else cases).height < FEWEST_PEERS:
        return ""
    dollars = book["reserve"] * valuation_of(tables)["exchange_rate"]
    nearest = alike.sort((pl.col("reserve") / dollars).log().abs(), "company").head(FEWEST_PEERS)
    size, usual = alike.select(pl.col("reserve", "q995").median()).row(0)
    near = nearest.select(pl.col("q995").median()).item()
    return (
        f"{_needs(book)}. Among {alike.height:,} {whose} in {cases['valuation'][0]}, the typical "
        f"one held {money(size)} and needed {percent(usual)}; the ten nearest in size needed "
        f"{percent(near)}."
    )


def past(lead: Headline, tables: Tables) -> Section:
    # In an assessment, a case of the calibration with the same code may be another company's.
    names = ["own_record"] if lead.assessment else ["hindsight_cases", "hindsight_wider_cases"]
    # Without past ultimates, only the estimate from the claims has a past to be tested on.
    models = [lead.model, *(m for m in model_names(tables) if load_model(m).claims_only)]
    found = (
        rows(tables, n, model=m, company=lead.company, horizon=1) for m in models for n in names
    )
    title = "How has the method done on its past?"
    if (cases := next((each for each in found if each.height), None)) is None:
        return Section(title, [Text(f"It has no test on these books' own past. {_industry(lead)}")])
    if (lines := cases.filter(pl.col("line") != ALL)).height:
        cases = lines
    inside = cases.filter(pl.col("outcome").is_between("q05", "q95")).height
    passed = cases.filter(pl.col("outcome") > pl.col("q995")).height
    breached = (
        f"exceeded its 1-in-200 figure {_times(passed)}"
        if passed
        else "never exceeded its 1-in-200 figure"
    )
    said = [
        "Given the books as they stood at past year-ends, it made "
        f"{counted(cases.height, 'forecast')} a year ahead. The outcome fell within its "
        f"nine-in-ten range {_times(inside)}, and {breached}."
    ]
    if cases["model"][0] != lead.model:
        said.insert(0, "No past booked figures were given, so this tests the estimate from claims.")
    elif "basis" in cases.columns and (cases["basis"] != "booked").any():
        said.append("With no past booked figures, the outcome is the move in its own estimate.")
    if "seen" in cases.columns and cases["seen"].any():
        said.append("It had already seen later industry data, which flatters it.")
    if cases.height < FEWEST_CASES:
        said.append("So few cases prove little.")
    blocks: list[Block] = [Text(" ".join([*said, _industry(lead)]))]
    line = next((line for line in lead.lines["line"] if line in cases["line"]), ALL)
    drawn = cases.filter(line=line).sort("valuation").tail(10)
    drawn = drawn.with_columns(year=(pl.col("valuation") + 1).cast(str))
    marks = [
        series("Nine-in-ten range", drawn, "year", "q05", "ranges", "q95"),
        series("1-in-200", drawn, "year", "q995", "points"),
        series("Outcome", drawn, "year", "outcome", "points"),
    ]
    caption = f"{short_name(line, in_sentence=False)}: change as a share of the reserve"
    return Section(title, [*blocks, Chart(caption, names[0], marks, "", "", y_format="percent")])


def _times(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count) or counted(count, "time")


def _industry(lead: Headline) -> str:
    score = lead.score
    if not score.get("cases") or score["verdict"] == UNTESTED:
        return "This run holds no sufficient test on the industry's past."
    tested = "the one-year capital" if lead.level == TESTED_LEVEL else "the 1-in-200 figure"
    return (
        f"In {score['cases']:,} tests on the industry's past, {tested} was exceeded "
        f"{show(score['breach_rate'], 'rate')} of the time; {PROMISED:.1%} is the aim."
    )


def since(lead: Headline, tables: Tables) -> Section:
    title = (
        f"What has changed since the {'last assessment' if lead.assessment else 'approved run'}?"
    )
    if not (then := first(tables, "comparison_headline", company=lead.company)):
        whose = "the industry" if lead.company == INDUSTRY else "this company"
        return Section(title, [Text(f"No earlier figures for {whose} are on record.")])
    if lead.curve.is_empty():
        return Section(title, [])
    near, far = lead.curve.row(0, named=True), lead.curve.row(-1, named=True)
    before = then["currency"]
    figures = [
        ("Reserve", money(then["reserve"], before), lead.money(near["reserve"])),
        ("Capital, one year", money(then["one_year"], before), lead.money(near["standalone"])),
        (
            "As a share of the reserve",
            percent(then["one_year"] / then["reserve"]),
            percent(near["standalone"] / near["reserve"]),
        ),
    ]
    if then["last_horizon"] == far["horizon"] > 1:
        label = f"Capital, {counted(far['horizon'], 'year')}"
        figures.append((label, money(then["run_off"], before), lead.money(far["standalone"])))
    if None not in (shorts := (then["probability_short"], lead.adequacy.get("probability_short"))):
        figures.append(("Chance it is short", *map(chance, shorts)))  # type: ignore[arg-type]
    same_year = then["as_of"] == lead.as_of
    headings = [
        "Figure",
        *(("Before", "Now") if same_year else (str(then["as_of"]), str(lead.as_of))),
    ]
    table = Table("", "comparison_headline", pl.DataFrame(figures, headings, orient="row"))
    return Section(title, [Text(_causes(lead, then)), table])


def _causes(lead: Headline, then: Mapping[str, Any]) -> str:
    said = []
    if then["as_of"] == lead.as_of:
        said.append("Both are at the same valuation.")
    if (moved := then["development"]) is not None:
        verb = "risen" if moved > 0 else "fallen"
        said.append(
            f"The booked cost of the claims then open has {verb} by {lead.money(abs(moved))}."
        )
    changes = [
        then["restated_cells"] and f"{counted(then['restated_cells'], 'past figure')} changed",
        then["lines_added"] and f"{lines_named(then['lines_added'].splitlines())} came in",
        then["lines_dropped"] and f"{lines_named(then['lines_dropped'].splitlines())} dropped out",
        then["model"] != lead.model and "the method is a different one",
        then["new_calibration"] and "the industry data were fitted again",
        (was := level_name(then["level"])) != lead.level and f"the confidence level was {was}",
        then["other_settings"] and "some settings differ",
    ]
    if causes := [cause for cause in changes if cause]:
        said.append(sentence(listed(causes)))
    else:
        said.append("The lines, past figures, method and settings are the same.")
    return " ".join(said)
