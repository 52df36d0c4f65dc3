"""Which further columns may serve as covariates, and as what type."""

import numpy as np
import pandas as pd

from bayesreserve.errors import InputError
from bayesreserve.files import limits
from bayesreserve.files.amounts import as_numbers
from bayesreserve.files.dates import holds_dates
from bayesreserve.files.table import is_nothing
from bayesreserve.files.words import plain_words
from bayesreserve.findings import some
from bayesreserve.reading.claims.book import Book
from bayesreserve.reading.claims.movements import ends, starts
from bayesreserve.reading.claims.records import OTHER
from bayesreserve.reading.log import Log
from bayesreserve.reading.vocabulary import GROUPS, ROLES, covariate_name, role_of, words

_TAKEN = set(ROLES) - {"type", "debit_credit", "void", "ignore"}
_ENOUGH = 20  # claims, before a pattern in them counts as evidence


def choose_covariates(book: Book, log: Log) -> tuple[dict[str, str], dict[str, str]]:
    """Type the covariates in place; return each one's type, and why each other is left out.

    Types and levels are judged on what was known at the valuation date. Only the test for a
    column that gives the outcome away looks further, as it must.
    """
    _spell_as_asked(book, log)
    claims, versions = book.claims, book.versions
    names = [name.removeprefix(OTHER) for name in claims if name.startswith(OTHER)]
    wanted = _wanted(names, log)
    first_known = claims["known_from"] if book.loss_runs else claims["report_date"]
    is_known = log.known(first_known)
    outcomes = _outcomes(book) if names and not book.loss_runs else None
    types, left_out = {}, {}
    for name in names:
        column = OTHER + name
        seen = known = claims[column][is_known]
        if versions is not None:
            seen = pd.concat([known, versions[column][log.known(versions["date"])]])
        reading = _reading(name, pd.Series(seen.unique()), log)
        values = _mapped(claims[column], reading)
        reason = _by_name(name) or _by_values(name, known, values[is_known])
        if not reason and versions is not None and not book.loss_runs:
            reason = _by_changes(versions[log.known(versions["date"])], column)
        if not reason and outcomes is not None and not GROUPS["at_report"] & set(plain_words(name)):
            sample = claims[column][outcomes.index]
            every = _reading(name, pd.Series(sample.unique()), log)
            reason = _by_outcome(_mapped(sample, every), outcomes)
        if wanted is not None:
            if name in wanted:
                _overrule(name, reason, reading, log)
            reason = None if name in wanted else "not asked for"
        if reason:
            left_out[name] = reason
            continue
        types[name] = "number" if reading.dtype.kind == "f" else "text"
        claims[column] = values
        if versions is not None:
            versions[column] = _mapped(versions[column], reading)
    if leaks := [name for name, reason in left_out.items() if "known later" in reason]:
        message = f"Not used as covariates, as they were only known later: {some(leaks, 12)}."
        log.add("covariates", "note", message)
    return types, left_out


def _spell_as_asked(book: Book, log: Log) -> None:
    """A covariate that is asked for with other underscores, as `lo_b` for `LoB`, is so named."""
    asked = {OTHER + covariate_name(name) for name in log.options.covariates or ()}
    spelling = {name.replace("_", ""): name for name in asked - set(book.claims)}
    names = {
        name: spelling.pop(name.replace("_", ""))
        for name in book.claims
        if name.replace("_", "") in spelling and name not in asked
    }
    book.claims = book.claims.rename(columns=names)
    if book.versions is not None:
        book.versions = book.versions.rename(columns=names)


def _wanted(names: list[str], log: Log) -> set[str] | None:
    if log.options.covariates is None:
        return None
    wanted = {covariate_name(name) for name in log.options.covariates}
    if unknown := sorted(wanted - set(names)):
        raise InputError(
            f"There is no column {some(unknown)} to use as a covariate. The further columns are: "
            f"{some(names, 40) or 'none'}."
        )
    return wanted


def _overrule(name: str, reason: str | None, reading: pd.Series, log: Log) -> None:
    if name in _TAKEN or (reading.dtype.kind != "f" and reading.nunique() > limits.LEVELS):
        raise InputError(
            f"{name} cannot be a covariate: it must have a name of its own, and at most "
            f"{limits.LEVELS} levels. Rename it, or group its levels."
        )
    if reason:
        log.add("covariates", "warning", f"{name} is a covariate as asked, though it is {reason}.")


def _reading(name: str, distinct: pd.Series, log: Log) -> pd.Series:
    """From each spelling to its value: numbers if all are, or else text in one case."""
    distinct = distinct[~is_nothing(distinct) | (distinct.str.lower() == "none")].sort_values()
    is_code = GROUPS["coded"] & set(plain_words(name)) or distinct.str.match(r"0\d").any()
    if len(distinct) and not is_code and not distinct.str.contains(r"\d[-+]$").any():
        numbers = as_numbers(distinct, log.options.decimal)
        # A limit may be "None" or "Unlimited", and is still a number where there is one.
        blank = distinct.str.fullmatch(r"(?i)none|unlimited|no limit|unknown|\?").to_numpy()
        if not np.isnan(numbers[~blank]).any() and not blank.all():
            return pd.Series(numbers, distinct.array)
    spelling = distinct.groupby(distinct.str.lower()).transform("first")
    return spelling.set_axis(distinct.array).astype("category")


def _mapped(column: pd.Series, reading: pd.Series) -> pd.Series:
    codes, distinct = pd.factorize(column)
    return pd.Series(reading.reindex(distinct).array.take(codes), column.index)


def _by_name(name: str) -> str | None:
    own, standard = set(plain_words(name)), words(name)
    # "Department Name" is a category like any other, and its values decide.
    is_name = "name" in own and (own == {"name"} or own & GROUPS["people"])
    if (
        is_name
        or own & GROUPS["personal"]
        or (own & GROUPS["numbered"] and standard - {"no"} <= GROUPS["holders"])
    ):
        return "an identifier"
    if name in _TAKEN or name.startswith(("column_", "unnamed")) or name in ("index", "row"):
        return "without a name of its own"
    is_marital = "status" in standard and own & {"marital", "employment", "smoker", "work"}
    if (standard | own) & GROUPS["later"] and not own & GROUPS["at_report"] and not is_marital:
        return "only known later"
    if own & {"lag", "delay", "dev", "development"} or (role_of(name) or ("",))[0].endswith("date"):
        # "Injury" alone is a kind of injury, where "Injury Year" restates a date.
        return "a restatement of the dates" if len(own) > 1 or "lag" in own else None
    return None


def _by_values(name: str, text: pd.Series, values: pd.Series) -> str | None:
    own, filled = set(plain_words(name)), values.dropna()
    levels, is_number = filled.nunique(), values.dtype.kind == "f"
    if filled.empty:
        return "blank"
    if ("date" in words(name) and name.count("_") < 3 and holds_dates(text)) or (
        not is_number and text.head(500).str.len().max() > 7 and holds_dates(text)
    ):
        return "a date"
    if is_number:
        is_serial = levels > 0.95 * len(filled) >= _ENOUGH and (filled % 1 == 0).all()
        return (
            "an identifier"
            if is_serial and not own & (GROUPS["sizes"] | GROUPS["at_report"])
            else None
        )
    if levels > limits.LEVELS:
        return f"free text or an identifier, with over {limits.LEVELS} levels"
    if levels > 0.5 * len(filled) and (
        levels >= _ENOUGH or own & {*GROUPS["prose"], *GROUPS["numbered"], "name"}
    ):
        return "free text or an identifier"
    is_long = filled.head(500).astype("str").str.len().mean() > 50
    return "free text" if is_long and levels > len(filled) / _ENOUGH else None


def _by_changes(versions: pd.DataFrame, column: str) -> str | None:
    later = ~starts(versions["unit"])
    changes = (versions[column] != versions[column].shift())[later]
    return "about the transaction, not the claim" if changes.mean() > 0.25 else None


def _outcomes(book: Book) -> pd.DataFrame:
    """How the claims, or an even sample of many, stand at the end of the data."""
    claims = book.claims.iloc[:: 1 + len(book.claims) // 20_000]
    rows = book.rows[book.rows["unit"].isin(claims.index)]
    last = rows[ends(rows["unit"])].set_index("unit").reindex(claims.index)
    return pd.DataFrame(
        {
            "closed": last["closed"].fillna(False).astype(bool),
            "paid": rows.groupby("unit")["paid"].sum().reindex(last.index, fill_value=0.0),
            "days": (last["date"] - claims["report_date"]).dt.days,
            "age": (last["date"] - claims["accident_date"]).dt.days,
        }
    )


def _by_outcome(values: pd.Series, outcomes: pd.DataFrame) -> str | None:
    """Whether a column foretells the closing or the cost better than anything honest could."""
    closed, levels = outcomes["closed"], pd.Series(pd.factorize(values)[0], values.index)
    is_number, few = values.dtype.kind == "f", levels.nunique() <= len(values) / 10
    fewer = min(closed.sum(), (~closed).sum())
    if fewer >= _ENOUGH / 2:
        unset = values.isna() | (values == 0 if is_number else False)
        if unset[~closed].all() and (~unset[closed]).mean() > 0.5:
            return "only known later: it is filled in for closed claims alone"
        if unset[closed].all() and (~unset[~closed]).mean() > 0.5:
            return "only known later: it is filled in for open claims alone"
        counts = pd.crosstab(levels, closed)
        if few and not is_number and counts.min(axis=1).sum() <= 0.02 * fewer:
            return "only known later: it tells closed claims from open ones"
    settled = closed & values.notna() & (outcomes["paid"] > 0)
    if settled.sum() < _ENOUGH or values[settled].nunique() < 2:
        return None
    for name, what in (("paid", "cost"), ("days", "time to settle"), ("age", "time to settle")):
        outcome = outcomes[name][settled]
        if outcome.nunique() < _ENOUGH:
            continue
        spans = outcome.groupby(levels[settled]).agg(["min", "max", "size"]).sort_values("min")
        is_band = (spans["max"].to_numpy()[:-1] <= spans["min"].to_numpy()[1:]).all()
        is_band &= few and spans["size"].nlargest(2).min() >= 5
        if is_band or (is_number and abs(values[settled].rank().corr(outcome.rank())) > 0.97):
            return f"only known later: it follows the final {what}"
    return None
