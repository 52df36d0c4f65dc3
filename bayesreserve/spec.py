"""The base of every specification: models, components and priors."""

from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from bayesreserve.errors import InputError


class Spec(BaseModel):
    """Frozen settings that refuse a misspelt name."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, populate_by_name=True
    )

    def __init__(self, **settings: Any) -> None:
        try:
            super().__init__(**settings)
        except ValidationError as error:
            raise InputError(_explain(error, type(self))) from None


def _explain(error: ValidationError, spec: type[Spec]) -> str:
    """Every fault at once, each under the setting's dotted name."""
    names = ", ".join(field.alias or name for name, field in spec.model_fields.items())
    lines: list[str] = []
    for fault in error.errors():
        where = ".".join(str(step) for step in fault["loc"])
        cause = fault.get("ctx", {}).get("error")
        if isinstance(cause, InputError):  # a nested specification has explained itself
            lines += [f"{where}.{line}".lstrip(".") for line in str(cause).splitlines()]
        elif fault["type"] == "extra_forbidden":
            lines.append(f"{where}: no such setting; choose from {names}.")
        elif fault["type"] == "missing":
            lines.append(f"{where}: this setting is required.")
        else:
            text = str(cause or fault["msg"]).rstrip(".")
            lines.append(f"{where}: {text} (got {fault['input']!r})." if where else f"{text}.")
    return "\n".join(lines)
