"""`bayesreserve models`: what `--model` can be."""

import io
import sys
import tomllib
from typing import Annotated

import typer

from bayesreserve.errors import InputError


def models(
    name: Annotated[
        str | None, typer.Argument(help="Print this model's file, to copy and change.")
    ] = None,
) -> None:
    """List the models, or print one's settings."""
    from bayesreserve.catalogue import DEFAULT_MODEL, named_models

    files = {known: path.read_text(encoding="utf-8") for known, path in named_models().items()}
    if name is not None:
        if name not in files:
            raise InputError(f"There is no model {name!r}; choose from {', '.join(files)}.")
        if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
            sys.stdout.reconfigure(encoding="utf-8")  # it is being saved, and TOML is UTF-8
        print(files[name], end="")
        return
    for known, text in files.items():
        default = " [default]" if known == DEFAULT_MODEL else ""
        print(f"{known:{max(map(len, files))}}  {tomllib.loads(text)['description']}{default}")
