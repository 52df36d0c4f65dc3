"""The templates, in which every value is escaped."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import jinja2

from bayesreserve.inference.fit import Model
from bayesreserve.report import verdict

TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("bayesreserve.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.filters |= {
    "counted": verdict.counted,
    "share": "{:z,.0%}".format,
    "rate": "{:z.1%}".format,
}


def settings_of(model: Model) -> dict[str, str]:
    return dict(_settings(model.model_dump(mode="json", by_alias=True, serialize_as_any=True)))


def _settings(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Each setting that has a value, under its dotted name and as a model file writes it."""
    for name, value in settings.items():
        if isinstance(value, Mapping):
            yield from _settings(value, f"{prefix}{name}.")
        elif value is not None and prefix + name != "description":
            yield prefix + name, json.dumps(value, ensure_ascii=False)
