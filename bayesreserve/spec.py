"""The base of every specification: models, components and priors."""

from collections.abc import Mapping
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


def replaced(spec: Any, settings: Mapping[str, Any]) -> Any:
    """A checked copy of a specification with other values under these dotted names."""
    for path, value in settings.items():
        spec = _with_value(spec, path, value)
    return spec


def _with_value(node: Any, path: str, value: Any) -> Any:
    if isinstance(node, dict):  # a table's keys are whole names, dots and all
        return {**node, path: value}
    step, _, rest = path.partition(".")
    if not isinstance(node, Spec):  # an optional table that is being switched on
        return {step: _with_value(None, rest, value) if rest else value}
    fields = type(node).model_fields
    given = {field.alias or name: getattr(node, name) for name, field in fields.items()}
    try:
        given[step] = _with_value(given.get(step), rest, value) if rest else value
    except InputError as error:
        raise InputError(f"{step}.{error}") from None
    return type(node)(**given)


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
