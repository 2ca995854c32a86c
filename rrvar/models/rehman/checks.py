"""Settings that can only be checked against the data."""

from rrvar.errors import InputError
from rrvar.models.rehman.lines import POOLED
from rrvar.panel import Panel
from rrvar.settings import Settings


def check_settings(settings: Settings, panel: Panel, calibrated: set[str]) -> None:
    """Refuse a key that matches nothing, since its value would have no effect."""
    companies, lines = panel.company.tolist(), panel.line.tolist()
    books = {f"{company}/{line}" for company, line in zip(companies, lines, strict=True)}
    for name, kind, known in (
        ("selected_means", "line", {*lines, *calibrated, POOLED}),
        ("margins", "company", set(companies)),
        ("commutation_reserves", "book", books),
    ):
        if unknown := sorted(set(getattr(settings.rehman, name)) - known):
            raise InputError(
                f"rehman.{name} names the {kind} {unknown[0]!r}, which is not in the data. "
                "Write it as the table `books` shows it."
            )
