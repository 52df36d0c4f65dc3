"""Specifications whose table in a model file chooses its class by `kind`."""

import json
from collections.abc import Mapping
from typing import Any, ClassVar, Self

from pydantic import ValidationInfo, field_validator

from bayesreserve import registry
from bayesreserve.errors import InputError
from bayesreserve.spec import Spec


class Registered(Spec):
    """Settings whose table in a model file can choose its class by `kind`."""

    role: ClassVar[str]

    @classmethod
    def _from_table(cls, settings: Mapping[str, Any]) -> Self:
        try:
            chosen: type[Self] = registry.find(cls.role, settings.get("kind"))
        except InputError as error:
            raise InputError(f"kind: {error}") from None
        if not issubclass(chosen, cls):
            raise InputError(
                f"kind: {settings['kind']!r} is no {cls.__name__}, as it must be here."
            )
        own = chosen.model_fields.get("kind")
        given = {name: value for name, value in settings.items() if name != "kind"}
        return chosen(**(settings if own and own.is_required() else given))

    @field_validator("*", mode="before")
    @classmethod
    def _by_kind(cls, given: Any, info: ValidationInfo) -> Any:
        slot = cls.model_fields[str(info.field_name)].annotation
        is_part = isinstance(slot, type) and hasattr(slot, "_from_table")
        if is_part and isinstance(given, Mapping) and "kind" in {**given, **slot.model_fields}:  # type: ignore[union-attr]
            return slot._from_table(given)  # type: ignore[union-attr]
        return given


def settings_of(spec: Spec) -> dict[str, Any]:
    """The tables of a model file, with the `kind` of each class that a user has registered."""

    def name_kinds(node: Any, dumped: Any, slot: Any = None) -> None:
        if isinstance(node, Spec):
            if name := registry.registered_name(type(node)):
                dumped["kind"] = name
            elif slot is not type(node) and getattr(node, "role", "") == "component":
                dumped["kind"] = node.name  # type: ignore[attr-defined]
            for key, own in type(node).model_fields.items():
                name_kinds(getattr(node, key), dumped.get(own.alias or key), own.annotation)
        elif isinstance(node, tuple | list) and isinstance(dumped, list):
            for pair in zip(node, dumped, strict=True):
                name_kinds(*pair)

    settings = spec.model_dump(mode="json", by_alias=True, serialize_as_any=True)
    name_kinds(spec, settings)
    return settings


def names_users_class(spec: Spec) -> bool:
    """Whether its result may depend on code that is not the package's."""
    text = json.dumps(settings_of(spec))
    return any(json.dumps(name) in text for name in registry.users_names())
