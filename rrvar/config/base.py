"""What every group of settings shares."""

from functools import partial
from typing import Any, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field

StageName = Literal["ingest", "quality", "fit", "correlate", "simulate", "validate", "report"]
STAGES: tuple[StageName, ...] = get_args(StageName)


class Group(BaseModel):
    """A table of the config file. A misspelt key is an error, never ignored."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def setting(default: Any, description: str, *, stage: StageName, **bounds: Any) -> Any:
    """A field, marked with the earliest stage whose tables it can change."""
    return Field(default, description=description, json_schema_extra={"stage": stage}, **bounds)


ingest_setting = partial(setting, stage="ingest")
quality_setting = partial(setting, stage="quality")
fit_setting = partial(setting, stage="fit")
correlate_setting = partial(setting, stage="correlate")
simulate_setting = partial(setting, stage="simulate")
validate_setting = partial(setting, stage="validate")
report_setting = partial(setting, stage="report")
