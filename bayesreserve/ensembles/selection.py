"""Weights between methods that an actuary chooses, origin by origin."""

from collections.abc import Mapping, Sequence
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat

from bayesreserve.arrays import Floats
from bayesreserve.errors import InputError
from bayesreserve.findings import some
from bayesreserve.reserves import judgements
from bayesreserve.reserves.reserves import Reserves

Label = Annotated[str, Field(coerce_numbers_to_str=True)]
ByOrigin = dict[Label, dict[str, NonNegativeFloat]]
OTHER = "other"


def chosen_weights(given: ByOrigin, names: Sequence[str], origins: Sequence[str]) -> Floats:
    """By model and origin. The origins that are not listed take the row `other`."""
    if unknown := [origin for origin in given if origin not in (*origins, OTHER)]:
        raise InputError(f"by_origin: {some(unknown)} is not among the origins {some(origins)}.")
    if OTHER not in given and (lacking := [own for own in origins if own not in given]):
        raise InputError(
            f"by_origin has no weights for {some(lacking)}. List them, or give the row '{OTHER}'."
        )
    for origin, row in given.items():
        if unknown := [name for name in row if name not in names]:
            raise InputError(f"by_origin.{origin}: {some(unknown)} is not one of {some(names)}.")
        if abs(sum(row.values()) - 1) > 1e-3:
            raise InputError(
                f"by_origin.{origin}: the weights add up to {sum(row.values()):g}. Make it 1."
            )
    rows = [given[origin if origin in given else OTHER] for origin in origins]
    weights = np.array([[row.get(name, 0.0) for row in rows] for name in names])
    return np.asarray(weights / weights.sum(axis=0))


def effects(members: Mapping[str, Reserves], weights: pd.DataFrame, chosen: bool) -> pd.DataFrame:
    """Of any `chosen` weights, and then of the members' own judgements as they are weighted.

    Together they lead from the first member without judgement to the blend.
    """
    own = {name: judgements.effects_in(member.tables) for name, member in members.items()}
    rows = []
    if chosen:
        plain = _means(members, "total").sub(
            pd.DataFrame({name: table.sum() for name, table in own.items()}), fill_value=0.0
        )
        first, plain = weights.columns[0], plain.loc[weights.index]
        change = (plain * weights).sum(axis=1) - plain[first]
        words = weights.apply(_in_words, axis=1)[weights[first] < 1]
        for text, origins in words.groupby(words, sort=False).groups.items():
            label = f"{some(origins)} by {text}, in place of {first}"
            rows.append(change.where(change.index.isin(origins), 0.0).to_frame(label).T)
    rows += [
        table.mul(weights[name]).rename(lambda text, name=name: f"{name}: {text}")
        for name, table in own.items()
        if not table.empty
    ]
    return pd.concat(rows) if rows else pd.DataFrame()


def exact_means(members: Mapping[str, Reserves], weights: pd.DataFrame) -> pd.DataFrame:
    """So that the blend ties to its members' summaries, whatever the draws."""
    parts = [set(own.payments["part"].to_numpy().tolist()) for own in members.values()]
    means = pd.DataFrame(
        {
            part: (_means(members, part) * weights).sum(axis=1)
            for part in sorted({"total"} | set.intersection(*parts))
        }
    )
    means.loc["all"] = means.sum()
    return means.stack().rename_axis(["origin", "part"]).to_frame("mean").assign(sd=np.nan)


def _means(members: Mapping[str, Reserves], part: str) -> pd.DataFrame:
    each = {name: own.summary()["mean"].xs(part, level="part") for name, own in members.items()}
    return pd.DataFrame(each).drop(index="all")


def _in_words(weights: pd.Series) -> str:
    return " and ".join(f"{100 * w:.3g}% {name}" for name, w in weights.items() if w)
