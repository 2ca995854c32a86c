"""The settings that hindsight may use at a past year-end."""

from rrvar.config.run import RunSettings
from rrvar.models.structural.settings import Selection, StructuralSettings


def without_todays_views(settings: RunSettings) -> RunSettings:
    """Keeps the choices of method. Drops rates, scenarios and selections, which are as of today.

    At a past year-end they would be foreknowledge, or a what-if that nobody then asked. Either
    way the verdict would not be the model's.
    """
    bases = [
        Selection(company=selection.company, line=selection.line, basis=selection.basis)
        for selection in settings.of(StructuralSettings).selections
    ]
    views = dict.fromkeys(("future_inflation", "expected_inflation", "scenario_file"))
    structural = settings.of(StructuralSettings).model_copy(update={**views, "selections": bases})
    return settings.model_copy(update={"structural": structural})
