"""Named models. Each is a TOML file, which is its only definition."""

import os
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

import tomli_w

from bayesreserve.errors import InputError
from bayesreserve.inference.model import Model
from bayesreserve.toml_file import read_toml

FORMAT = 1
DEFAULT_MODEL = "landmark"

# Where the class of each kind lives. It is imported on use, so that a method with a closed form
# never waits for PyMC; and a file can only choose among these, so that it cannot run code.
KINDS = {
    "individual": "individual.model:ClaimModel",
    "blend": "studies.blend:Blend",
    "bootstrap": "aggregate.bootstrap:Bootstrap",
    "bornhuetter-ferguson": "aggregate.bornhuetter_ferguson:BornhuetterFerguson",
    "csr": "aggregate.csr:ChangingSettlementRate",
    "dcl": "aggregate.dcl:DoubleChainLadder",
    "lognormal": "aggregate.lognormal:Lognormal",
    "mack": "aggregate.mack:Mack",
    "munich": "aggregate.munich:Munich",
    "odp": "aggregate.odp:OverdispersedPoisson",
    "pic": "aggregate.pic:PaidIncurredChain",
    "segments": "studies.segments:Segments",
    "weighted": "studies.weighted:Weighted",
}


def load_model(model: str | os.PathLike[str] | Model = DEFAULT_MODEL) -> Any:
    """The model of that name (`bayesreserve models` lists them) or in that TOML file."""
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
    kind = settings.get("kind")
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"kind: {kind!r} is not one of {', '.join(KINDS)}.")
    module, name = KINDS[kind].split(":")
    model: Model = getattr(import_module(f"bayesreserve.{module}"), name)(**settings)
    return model


def to_toml(model: Model) -> str:
    """A model file that loads as this model."""
    settings = model.model_dump(
        mode="json", by_alias=True, serialize_as_any=True, exclude_none=True
    )
    return tomli_w.dumps({"format": FORMAT} | settings)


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
