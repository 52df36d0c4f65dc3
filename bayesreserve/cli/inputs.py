"""The data options that every command shares, declared once."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_type_hints

import typer

from bayesreserve.errors import InputError

if TYPE_CHECKING:
    from bayesreserve.data.portfolio import Portfolio
    from bayesreserve.data.triangle import Triangle
    from bayesreserve.reading.extract import Extract
    from bayesreserve.reading.options import Options


def _data(flag: str, metavar: str | None, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Data")


def _dialect(flag: str, metavar: str | None, text: str) -> Any:
    panel = "If the data are misread or refused"
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


_FOR_CLAIMS = ("transactions", "query", "covariate", "code", "drop_invalid")
_DATA = typer.Argument(
    metavar="DATA", help="Claims, loss runs or a triangle: a file, a folder or a database's URL."
)


@dataclass(frozen=True)
class Data:
    """What the user said about the data. Each field is an argument or option of the command."""

    source: Annotated[str, _DATA]
    transactions: Annotated[
        str | None, _data("--transactions", "FILE", "Payments, if they are in a file of their own.")
    ] = None
    exposure: Annotated[
        str | None, _data("--exposure", "FILE", "Exposure or premium by period.")
    ] = None
    valuation: Annotated[
        str | None,
        _data("--valuation", "YYYY-MM-DD", "The valuation date. By default, where the data end."),
    ] = None
    cumulative: Annotated[
        bool, _data("--cumulative", None, "DATA is a triangle of running totals.")
    ] = False
    incremental: Annotated[
        bool, _data("--incremental", None, "DATA is a triangle of each period's amounts.")
    ] = False
    value: Annotated[
        str | None,
        _data("--value", "COLUMN", "The triangle's column to project, if it is not paid."),
    ] = None
    query: Annotated[
        str | None, _data("--query", "SQL", "The query that reads DATA from a database.")
    ] = None
    where: Annotated[
        list[str] | None, _data("--where", "COLUMN=VALUE", "Read only these rows. Repeatable.")
    ] = None
    covariate: Annotated[
        list[str] | None, _data("--covariate", "COLUMN", "Use only these covariates. Repeatable.")
    ] = None
    column: Annotated[
        list[str] | None,
        _dialect("--column", "NAME=HEADER", "Name the column that has a role. Repeatable."),
    ] = None
    code: Annotated[
        list[str] | None,
        _dialect("--code", "CODE=MEANING", "What a status or type of movement means. Repeatable."),
    ] = None
    dayfirst: Annotated[
        bool | None, _dialect("--dayfirst/--monthfirst", None, "How to read 01/02/2024.")
    ] = None
    decimal: Annotated[
        str | None, _dialect("--decimal", "MARK", "The decimal mark: a point or a comma.")
    ] = None
    encoding: Annotated[
        str | None, _dialect("--encoding", "NAME", "The encoding of the text, such as cp1250.")
    ] = None
    drop_invalid: Annotated[
        bool, _dialect("--drop-invalid", None, "Leave out faulty rows, and report their amount.")
    ] = False
    settings: Annotated[
        Path | None,
        _dialect("--settings", "FILE", "A file of choices that check --save-settings wrote."),
    ] = None

    @property
    def path(self) -> Path:
        """Where the data came from, fit to show: of a URL, only the database's name."""
        if "://" not in self.source:
            return Path(self.source)
        return Path(self.source.rpartition("@")[2].partition("?")[0].rpartition("/")[2])

    @property
    def is_triangle(self) -> bool:
        return self.cumulative or self.incremental

    def read(self, by: str | None = None) -> Portfolio | Triangle:
        from bayesreserve.data.triangle import Triangle

        data = self.load(by)
        return data if isinstance(data, Triangle) else data.portfolio

    def load(self, by: str | None = None) -> Extract | Triangle:
        """Claims, unless a flag says otherwise or they are payments without claim numbers."""
        from bayesreserve.reading.claims.sheets import NoClaimNumbers
        from bayesreserve.reading.options import TRIANGLE_ROLES

        if self.is_triangle or self.options().columns.keys() & set(TRIANGLE_ROLES):
            return self.triangle(by)
        try:
            return self.extract()
        except NoClaimNumbers:
            if any(getattr(self, name) for name in _FOR_CLAIMS):
                raise
        return self.triangle(by)

    def options(self) -> Options:
        from bayesreserve.reading.options import load_options

        return load_options(
            self.settings,
            columns=_lists("--column", "NAME=HEADER", self.column),
            where=_lists("--where", "COLUMN=VALUE", self.where),
            codes=_pairs("--code", "CODE=MEANING", self.code),
            covariates=[name for name in self.covariate if name] if self.covariate else None,
            dayfirst=self.dayfirst,
            decimal=self.decimal,
            encoding=self.encoding,
        )

    def extract(self) -> Extract:
        from bayesreserve.reading.extract import read_extract

        if self.value is not None:
            raise InputError("--value is for a triangle: add --cumulative or --incremental.")
        return read_extract(
            self.source,
            self.transactions,
            self.exposure,
            valuation=self.valuation,
            query=self.query,
            drop_invalid=self.drop_invalid,
            options=self.options(),
        )

    def triangle(self, by: str | None = None) -> Triangle:
        from bayesreserve.data.periods import as_date
        from bayesreserve.reading.triangles.reader import read, read_segments
        from bayesreserve.reading.triangles.request import Request

        if self.cumulative and self.incremental:
            raise InputError("A triangle is either --cumulative or --incremental, not both.")
        for name in _FOR_CLAIMS:
            if getattr(self, name):
                raise InputError(f"--{name.replace('_', '-')} is for claims, not for a triangle.")
        request = Request(
            self.cumulative if self.is_triangle else None,
            self.value,
            None if self.valuation is None else as_date(self.valuation),
            frozenset(_lists("--column", "NAME=HEADER", self.column)),
        )
        if by is not None:
            return read_segments(self.source, self.exposure, request, self.options(), by)
        return read(self.source, self.exposure, request, self.options())


def with_data(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command DATA and its options. Its first parameter receives them as one `Data`.

    A further parameter that is a dataclass receives its fields' options in the same way.
    """
    hints = get_type_hints(command, include_extras=True)
    groups: dict[str, Any] = {name: hint for name, hint in hints.items() if is_dataclass(hint)}

    @functools.wraps(command)
    def wrapped(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in fields(group)})
        command(**given)

    own = [p for name, p in inspect.signature(command).parameters.items() if name not in groups]
    source, *options = (
        p for group in groups.values() for p in inspect.signature(group).parameters.values()
    )
    for group in groups.values():
        hints |= get_type_hints(group, include_extras=True)
    parameters = [
        parameter.replace(kind=parameter.KEYWORD_ONLY, annotation=hints[parameter.name])
        for parameter in (source, *own, *options)
    ]
    wrapped.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapped.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapped


def _lists(flag: str, form: str, given: list[str] | None) -> dict[str, list[str]]:
    lists: dict[str, list[str]] = {}
    for name, value in _pairs(flag, form, given):
        lists.setdefault(name, []).append(value)
    return lists


def _pairs(flag: str, form: str, given: list[str] | None) -> list[tuple[str, str]]:
    for pair in given or ():
        if "=" not in pair:
            raise InputError(f"{flag} takes {form}, not {pair!r}.")
    return [(a.strip(), b.strip()) for a, _, b in (pair.partition("=") for pair in given or ())]
