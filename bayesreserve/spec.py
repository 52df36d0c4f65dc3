"""The base of every specification: models, components and priors."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel, ConfigDict, ValidationError

from bayesreserve.errors import InputError

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


class _Settings(ModelMetaclass):
    def __dir__(cls) -> list[str]:
        """Keep pydantic's own members, some 500 lines of them, out of `help`."""
        own = set(super().__dir__()) - set(dir(BaseModel))
        return sorted(name for name in own if not name.startswith("__"))


class Spec(BaseModel, metaclass=_Settings):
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
    """A checked copy of a specification with other values under these dotted names.

    Each table is checked once it has all its changes, since some settings must come together.
    """
    if isinstance(spec, dict):  # a table's keys are whole names, dots and all
        return {**spec, **settings}
    whole: dict[str, Any] = {}
    within: dict[str, dict[str, Any]] = {}
    for path, value in settings.items():
        name, _, rest = path.partition(".")
        if rest:
            within.setdefault(name, {})[rest] = value
        else:
            whole[name] = value
            within.pop(name, None)
    given = _fields(spec) | whole
    if isinstance(spec, Spec) and whole.keys() & within.keys():
        given = _fields(type(spec)(**given))  # a new table is read before it is changed
    for name, own in within.items():
        try:
            given[name] = replaced(given.get(name), own)
        except InputError as error:
            lines = str(error).splitlines()
            raise InputError("\n".join(f"{name}.{line}" for line in lines)) from None
    return type(spec)(**given) if isinstance(spec, Spec) else given


def _fields(spec: Any) -> dict[str, Any]:
    """An optional table that is being switched on has none yet."""
    fields = type(spec).model_fields if isinstance(spec, Spec) else {}
    return {field.alias or name: getattr(spec, name) for name, field in fields.items()}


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
