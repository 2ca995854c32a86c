"""The settings as a form in the Prefect UI, where a field left blank changes nothing."""

from copy import copy
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, create_model, model_serializer, model_validator
from pydantic.fields import FieldInfo

from rrvar.settings import Settings, load

BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}


class Form(BaseModel):
    """Holds only the fields that were filled in."""

    model_config = ConfigDict(extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return {name: value for name, value in given.items() if value != ""}

    @model_serializer
    def _filled_in(self) -> dict[str, Any]:
        return {name: value for name, value in self if name in self.model_fields_set}


def changes_in(form: Form | None) -> dict[str, Any]:
    return load.flattened(form.model_dump(mode="json")) if form else {}


def _form_of(model: type[BaseModel], prefix: str = "") -> type[Form]:
    fields: dict[str, Any] = {}
    # The service's own settings stay out: a form must not redirect its webhook.
    names = [name for name in model.model_fields if prefix + name != "service"]
    for position, name in enumerate(names):
        field = model.model_fields[name]
        group = load.group_of(field)
        blank: Any = Field(
            default_factory=_blank,  # unlike a default, a factory leaves the form's field empty
            title=prefix + name,
            description=group.__doc__ if group else _described(prefix + name, field),
            json_schema_extra={"position": position},
        )
        blank.metadata = copy(field.metadata)
        # A switch has no blank position, and would show a setting left alone as off.
        kind = Literal[True, False] if field.annotation is bool else field.annotation
        fields[name] = (_form_of(group, f"{prefix}{name}.") if group else kind, blank)
    name = f"{model.__name__}Form"
    form = create_model(name, __base__=Form, __module__=__name__, **fields)
    globals()[name] = form  # so that it can be pickled
    return form


def _blank() -> None:
    return None


def _described(key: str, field: FieldInfo) -> str:
    """The UI enforces bounds but does not show them, so the description says them."""
    bounds = [
        f"{words} {_number(getattr(limit, name))}"
        for limit in field.metadata
        for name, words in BOUNDS.items()
        if getattr(limit, name, None) is not None
    ]
    default = load.values_of(Settings())[key]
    sentences = [
        field.description or "",
        f"{', '.join(bounds).capitalize()}." if bounds else "",
        f"Default: {load.shown(default)}." if default not in (None, [], {}) else "",
        f"First stage affected: {load.stage_of(key)}.",
    ]
    return " ".join(filter(None, sentences))


def _number(value: float) -> str:
    return f"{value:,}" if value >= 10_000 else str(value)  # a year takes no comma


SettingsForm: Any = _form_of(Settings)
