"""Named models. Each is a TOML file, which is its only definition."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeVar, overload

import tomli_w

from bayesreserve.errors import InputError
from bayesreserve.inference.fit import Model
from bayesreserve.registered import settings_of
from bayesreserve.toml_file import read_toml

if TYPE_CHECKING:
    from bayesreserve.individual.model import ClaimModel

FORMAT = 1
DEFAULT_MODEL = "landmark"

ClaimModelName = Literal[
    "antonio-plat",
    "antonio-plat-2010",
    "historical",
    "historical-thesis",
    "landmark",
    "larsen",
    "larsen-2007",
    "pigeon",
    "pigeon-2014",
    "pigeon-paid",
    "pigeon-paid-2014",
    "taylor-incurreds",
    "taylor-incurreds-2008",
    "taylor-paids",
    "taylor-paids-2008",
    "taylor-unified",
    "taylor-unified-2008",
]
AnyModel = TypeVar("AnyModel", bound=Model)


@overload
def load_model(model: ClaimModelName = ...) -> "ClaimModel": ...
@overload
def load_model(model: AnyModel) -> AnyModel: ...
@overload
def load_model(model: str | os.PathLike[str]) -> Model: ...
def load_model(model: str | os.PathLike[str] | Model = DEFAULT_MODEL) -> Model:
    """A named model, or the one in a TOML file.

    Parameters
    ----------
    model
        A name that `bayesreserve models` lists, or a file's path. A model is returned as it is.

    Examples
    --------
    >>> br.load_model("antonio-plat").delay.family
    'weibull'
    """
    if isinstance(model, Model):
        return model
    path = model_file(model)
    settings = read_toml(path)
    version = settings.pop("format", None)
    if version != FORMAT:
        raise InputError(
            f"{path} has format = {version}, and this release reads format = {FORMAT}. Start "
            "from a copy of a named model, or upgrade bayesreserve if the file is newer."
        )
    try:
        return from_settings({"name": path.stem} | settings)
    except InputError as error:
        raise InputError(f"{path} is not a valid model:\n{error}") from None


def from_settings(settings: Mapping[str, Any]) -> Model:
    return Model._from_table(settings)


def to_toml(model: Model) -> str:
    """The text of a model file that loads as this model.

    Parameters
    ----------
    model
        Any class of your own in it must be registered.

    Raises
    ------
    InputError
        If the file would load as another model.

    Examples
    --------
    >>> print(br.to_toml(br.load_model("mack")))  # doctest: +ELLIPSIS
    format = 1
    kind = "mack"
    ...
    """
    settings = _without_none(settings_of(model))  # TOML has no None
    if not loads_as(model, settings):
        raise InputError(
            f"A model file cannot hold {model.name}: it would load as another model. Decorate "
            "each class of your own with @bayesreserve.register, and let None be the default of "
            "any setting that can be None."
        )
    return tomli_w.dumps({"format": FORMAT} | settings)


def loads_as(model: Model, settings: Mapping[str, Any]) -> bool:
    """A class that is not registered would come back as its base."""
    try:
        return from_settings(settings) == model
    except InputError:
        return False


def _without_none(node: Any) -> Any:
    if isinstance(node, dict):
        return {name: _without_none(own) for name, own in node.items() if own is not None}
    return list(map(_without_none, node)) if isinstance(node, list) else node


def model_file(model: str | os.PathLike[str]) -> Path:
    named = named_models()
    if model in named:
        return named[str(model)]
    if not Path(model).is_file():
        raise InputError(
            f"There is no model or file {os.fspath(model)!r}. Give a TOML file or one of "
            f"{', '.join(named)}."
        )
    return Path(model)


def named_models() -> dict[str, Path]:
    package = Path(__file__).parent
    # A wheel holds the folder inside the package; a checkout has it beside.
    folder = package / "models" if (package / "models").is_dir() else package.parent / "models"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}
