"""The settings that hindsight may use at a past year-end."""

from rrvar.settings import Settings
from rrvar.settings.structural import Selection


def without_todays_views(settings: Settings) -> Settings:
    """Keeps the choices of method. Drops rates, scenarios and selections, which are as of today.

    At a past year-end they would be foreknowledge, or a what-if that nobody then asked. Either
    way the verdict would not be the model's.
    """
    bases = [
        Selection(company=selection.company, line=selection.line, basis=selection.basis)
        for selection in settings.structural.selections
    ]
    views = dict.fromkeys(("future_inflation", "expected_inflation", "scenario_file"))
    structural = settings.structural.model_copy(update={**views, "selections": bases})
    return settings.model_copy(update={"structural": structural})
