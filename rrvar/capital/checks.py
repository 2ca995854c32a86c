"""Capital settings that can only be checked against the data."""

from rrvar.capital.payout import ALL
from rrvar.config.run import RunSettings
from rrvar.errors import InputError
from rrvar.tables.schema import INDUSTRY, Tables
from rrvar.triangles.panel import Panel


def check_settings(parameters: Tables, settings: RunSettings, panel: Panel) -> None:
    """Refuse a line or company that matches nothing, since its setting would have no effect."""
    if ALL in panel.line:
        raise InputError(
            f"A line is named {ALL!r}, which is the name of a company's total. "
            "Give the line another name."
        )
    lines = {*parameters["capital_payout"]["line"], *panel.line.tolist()} - {ALL}
    pairs = settings.capital.correlations
    if unknown := sorted(set(pairs).union(*pairs.values()) - lines):
        raise InputError(
            f"capital.correlations names the line {unknown[0]!r}, which is in neither the data "
            f"nor the calibration. Choose from {', '.join(sorted(lines))}."
        )
    companies = {*panel.company.tolist(), INDUSTRY}
    if unknown := sorted(set(settings.capital.risk_adjustment_amounts) - companies):
        raise InputError(
            f"capital.risk_adjustment_amounts names the company {unknown[0]!r}, which is not in "
            "the data. Use its code, as the table `books` shows it."
        )
