"""Settings of the indicated model."""

from rrvar.models.engine.settings import EngineSettings


class IndicatedSettings(EngineSettings):
    """The indicated model."""
