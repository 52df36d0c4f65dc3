"""Fits and reserves made by hand, so that the report is tested without sampling."""

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.inference.fit import Condensed, Fit, Model
from bayesreserve.reserves.reserves import Reserves, describe, label_payments

ORIGINS = ["2022", "2023", "2024"]
ENDS = np.array([3, 6, 9, 12, 24, 36])
EVENTS = ["settlement_without_payment", "settlement_with_payment", "payment"]


class ByHand(Model):
    kind: str = "by-hand"
    window: dict[str, int] = {"years": 7}  # noqa: RUF012

    def condense(self, data):
        raise NotImplementedError

    def project(self, fit, draws, seed):
        raise NotImplementedError


def individual(scale=1.0, claim_ids=("A", "B", "C"), origins=ORIGINS, **changes):
    """Each cell is its mean times a factor that runs evenly from 0.5 to 1.5 over 201 draws.

    RBNS by origin is 6,000, 12,000 and 18,000, IBNR a tenth of that, evenly over six periods.
    """
    factor = np.linspace(0.5, 1.5, 201)
    means = scale * np.einsum("p,o,t->pot", [1, 0.1], [1000, 2000, 3000], np.ones(6))
    payments = label_payments(
        np.multiply.outer(factor, means),
        parts=["rbns", "ibnr"],
        origins=origins,
        period_ends=ENDS,
        posterior_draw=np.arange(201) // 3,
    )
    sizes = scale * 1000 * np.arange(1, len(claim_ids) + 1)
    claims = describe(np.outer(sizes, factor), pd.Index(claim_ids, name="claim_id"))
    counts = xr.Dataset(
        {
            "ibnr": (("draw", "origin"), np.arange(201)[:, None] % 3 + [0, 2, 10]),
            "reports": (("draw", "period"), np.tile([5, 4, 3, 2, 1, 0], (201, 1))),
            "events": (("draw", "event", "period"), np.ones((201, 3, 6)) * [[1], [2], [3]]),
        },
        {"origin": list(origins), "period": ENDS, "event": EVENTS},
    )
    position = {
        "paid": [90_000, 60_000, 20_000],
        "case_reserves": [5_000, 10_000, 15_000],
        "chain_ladder": [7_000, 14_000, 23_000],
    }
    fields = {
        "payments": payments,
        "valuation": pd.Timestamp("2024-12-31"),
        "position": scale * pd.DataFrame(position, pd.Index(origins, name="origin")),
        "seed": 4321,
        "counts": counts,
        "claims": claims.assign(origin=origins[-1], paid=sizes / 2, case_reserve=sizes * 0.9),
    }
    return Reserves(**fields | changes)


def bare(values=None, **changes):
    """The least that a model can give: an undated total, with nothing to set beside it."""
    values = individual().payments.sum("part").to_numpy()[..., :2] if values is None else values
    payments = label_payments(
        values[:, None], parts=["total"], origins=["1", "2", "3"], period_ends=[12, 24]
    )
    position = pd.DataFrame(
        {"paid": 100.0, "case_reserves": np.nan, "chain_ladder": np.nan}, ["1", "2", "3"]
    )
    return Reserves(payments=payments, valuation=None, position=position, seed=4321, **changes)


def fit_of(reserves, name="by-hand", **changes):
    condensed = Condensed(
        statistics={},
        position=reserves.position,
        valuation=reserves.valuation,
        fingerprint="f00d" * 16,
    )
    return Fit(model=ByHand(name=name), condensed=condensed, seed=4321, **changes)
