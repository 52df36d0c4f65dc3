"""The user's choices about how to read an extract, and the TOML file that keeps them."""

import json
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, field_validator

from bayesreserve.errors import InputError
from bayesreserve.files.dialect import Dialect
from bayesreserve.files.table import spell
from bayesreserve.reading.vocabulary import ROLES
from bayesreserve.toml_file import read_toml

Meaning = Literal[
    "open",
    "closed",
    "reopened",
    "payment",
    "reversal",
    "recovery",
    "reserve",
    "case_reserve",
    "reserve_change",
    "incurred_change",
    "ignore",
]
TRIANGLE_ROLES = ("origin", "development", "reported_count", "premium")  # which claims have not
_TABLES = ("columns", "codes", "where")


class Options(Dialect):
    """What the data cannot say for themselves. `None` leaves a choice to the evidence."""

    columns: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    codes: dict[str, Meaning] = Field(default_factory=dict)
    where: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    covariates: tuple[str, ...] | None = None

    @field_validator("columns", mode="before")
    @classmethod
    def _known_roles(cls, columns: Any) -> Any:
        if not isinstance(columns, dict):
            return columns
        roles = (*ROLES, *TRIANGLE_ROLES)
        if unknown := [str(name) for name in columns if name not in roles]:
            raise ValueError(f"no column is called {unknown[0]!r}; choose from {', '.join(roles)}")
        return {name: (h,) if isinstance(h, str) else h for name, h in columns.items()}

    @field_validator("where", mode="before")
    @classmethod
    def _as_text(cls, where: Any) -> Any:
        if not isinstance(where, dict):
            return where
        lists = {name: v if isinstance(v, list | tuple | set) else [v] for name, v in where.items()}
        if empty := [name for name, values in lists.items() if not values]:
            raise ValueError(f"give at least one value for {empty[0]!r}")
        return {name: tuple(map(spell, values)) for name, values in lists.items()}

    def for_claims(self) -> "Options":
        """The same choices, provided that none is for a triangle alone."""
        if roles := [role for role in TRIANGLE_ROLES if role in self.columns]:
            raise InputError(
                f"The column {roles[0]!r} is for a triangle: add --cumulative or --incremental (in "
                "Python, use read_triangle)."
            )
        return self

    def to_toml(self) -> str:
        chosen = self.model_dump(exclude_none=True)
        tables = {name: chosen.pop(name) for name in _TABLES}
        lines = [f"{name} = {_toml(value)}" for name, value in chosen.items()]
        for name, table in tables.items():
            if table:
                lines += ["", f"[{name}]"]
            for key, value in table.items():
                one = value[0] if isinstance(value, tuple) and len(value) == 1 else value
                lines.append(f"{key if name == 'columns' else _toml(key)} = {_toml(one)}")
        return "\n".join(lines).lstrip() + "\n"


def load_options(settings: str | PathLike[str] | None = None, **given: Any) -> Options:
    """The saved choices, overridden by any that are given now."""
    saved = {} if settings is None else _saved(Path(settings)).model_dump()
    for name, value in given.items():
        if name in _TABLES and value is not None:
            saved[name] = saved.get(name, {}) | dict(value)
        elif value is not None:
            saved[name] = value
    return Options(**saved)


def _saved(path: Path) -> Options:
    saved = read_toml(path)
    try:
        return Options(**saved)
    except (ValueError, TypeError) as error:
        raise InputError(f"The settings in {path} cannot be read: {error}") from None


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
