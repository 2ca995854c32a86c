"""Settings of the conditional model."""

from rrvar.config.base import fit_setting
from rrvar.models.engine.settings import EngineSettings


class ConditionalSettings(EngineSettings):
    """The conditional model."""

    version: int = fit_setting(
        2,
        "The version of the model to fit. Choose 1 only to reproduce an earlier calibration. "
        "A stored calibration always forecasts with the version that it was fitted in.",
        before=1,
        ge=1,
        le=2,
    )
