"""Settings of the conditional model."""

from rrvar.models.engine.settings import EngineSettings


class ConditionalSettings(EngineSettings):
    """The conditional model."""
