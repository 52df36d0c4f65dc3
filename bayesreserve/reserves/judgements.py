"""The record of what an actuary decided, and of what each decision did to the mean reserve."""

from collections.abc import Mapping, Sequence

import pandas as pd

JUDGEMENTS, BY_ORIGIN = "Judgements", "Effects of the judgements by origin"
EXCLUSION = "Exclusion of claim"


def tables(effects: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """A result's tables, from effects with a row for each judgement and a column for each origin.

    The table by origin names the judgements by their numbers in the list.
    """
    if effects.empty:
        return {}
    by_origin = effects.T.set_axis([str(n + 1) for n in range(len(effects))], axis=1)
    return {
        JUDGEMENTS: listed(effects.sum(axis=1, skipna=False)),
        BY_ORIGIN: by_origin.rename_axis("origin"),
    }


def listed(effects: pd.Series) -> pd.DataFrame:
    """The table `Judgements`, from effects that are labelled by their judgements."""
    columns = {"judgement": effects.index.astype("str"), "effect": effects.to_numpy(dtype=float)}
    return pd.DataFrame(columns, pd.Index(list(range(1, len(effects) + 1)), name="number"))


def of_members(
    names: Sequence[str], each: Sequence[Mapping[str, pd.DataFrame]], weights: Sequence[float]
) -> dict[str, pd.DataFrame]:
    """One list from the tables of several results, whose means are added with these weights."""
    effects = [
        weight * own[JUDGEMENTS].set_index(f"{name}: " + own[JUDGEMENTS]["judgement"])["effect"]
        for name, own, weight in zip(names, each, weights, strict=True)
        if JUDGEMENTS in own
    ]
    return {JUDGEMENTS: listed(pd.concat(effects))} if effects else {}


def exclusions_in(own: Mapping[str, pd.DataFrame]) -> list[str]:
    """The listed judgements that keep claims out of the fit."""
    listed = own[JUDGEMENTS]["judgement"] if JUDGEMENTS in own else ()
    return [words for words in listed if words.startswith(EXCLUSION)]


def effects_in(own: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """What `tables` was given."""
    if BY_ORIGIN not in own:
        return pd.DataFrame()
    by_origin = own[BY_ORIGIN].T
    return by_origin.set_axis(own[JUDGEMENTS]["judgement"].iloc[: len(by_origin)])
