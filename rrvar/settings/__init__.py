"""One settings model behind the options, the TOML file and the Prefect form."""

from pydantic import field_validator

from rrvar.config.base import setting
from rrvar.config.run import RunSettings
from rrvar.models import REGISTRY
from rrvar.models.bootstrap.settings import BootstrapSettings
from rrvar.models.conditional.settings import ConditionalSettings
from rrvar.models.conway.settings import ConwaySettings
from rrvar.models.mack.settings import MackSettings
from rrvar.models.rehman.settings import RehmanSettings
from rrvar.models.structural.settings import StructuralSettings
from rrvar.models.wacek.settings import WacekSettings


class Settings(RunSettings):
    """Everything that a run can be told."""

    models: list[str] = setting(
        list(REGISTRY), f"Models to run, from: {', '.join(REGISTRY)}.", stage="fit", min_length=1
    )

    conditional: ConditionalSettings = ConditionalSettings()
    conway: ConwaySettings = ConwaySettings()
    rehman: RehmanSettings = RehmanSettings()
    structural: StructuralSettings = StructuralSettings()
    wacek: WacekSettings = WacekSettings()
    mack: MackSettings = MackSettings()
    bootstrap: BootstrapSettings = BootstrapSettings()

    @field_validator("models")
    @classmethod
    def _known_models(cls, names: list[str]) -> list[str]:
        unknown = [name for name in names if name not in REGISTRY]
        if unknown:
            raise ValueError(f"no model is named {unknown[0]!r}; choose from {', '.join(REGISTRY)}")
        return [name for name in REGISTRY if name in names]
