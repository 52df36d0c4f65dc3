"""From a sub-model's rows to the dataset that `regressions` fits."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from scipy.special import logit

from bayesreserve.arrays import Floats
from bayesreserve.components.regression import curves
from bayesreserve.components.taylor import measures
from bayesreserve.components.taylor.measures import (
    BASELINE,
    CALENDAR,
    EARLY_INFLATION,
    ESTIMATE,
    OPERATIONAL_TIME,
    PAID,
    WAIT,
    Measures,
)
from bayesreserve.components.taylor.regressions import CurveRegression
from bayesreserve.components.taylor.settings import TaylorSettings
from bayesreserve.errors import InputError
from bayesreserve.ledger.transactions import CENT

FEWEST = 10  # amounts, or outcomes of each kind, for a regression
REACH = 2.0  # how far a log is extrapolated
INFLATED = ("size", "open_size")  # their calendar effects go on into the future


class SubModels:
    """`levels` are by categorical measure. `sampled` names the sub-models with too many rows."""

    def __init__(
        self,
        settings: TaylorSettings,
        levels: Mapping[str, Sequence[str]],
        calendar: xr.Dataset,
        rng: np.random.Generator,
    ) -> None:
        self.settings, self.levels, self.calendar, self.rng = settings, levels, calendar, rng
        self.sampled: list[str] = []

    def hazard(self, name: str, rows: Measures, ends: np.ndarray) -> xr.Dataset:
        level = np.log(-np.log1p(-(ends.sum() + 0.5) / (len(ends) + 1)))
        return self._block(name, "hazard", rows, ends, level)

    def nil(self, name: str, rows: Measures, cost: Floats) -> xr.Dataset:
        nil = cost < CENT
        if min(nil.sum(), (~nil).sum()) < FEWEST:
            return xr.Dataset(attrs={"law": "constant", "claims": len(nil), "nils": int(nil.sum())})
        return self._block(name, "chance", rows, nil, logit(nil.mean()))

    def amount(
        self, name: str, rows: Measures, cost: Floats, estimate: Floats | None = None
    ) -> xr.Dataset:
        if (count := (pays := cost >= CENT).sum()) < FEWEST:
            which = "" if name == "size" else " after being open at the end of a period"
            which += "" if estimate is None else " with a case estimate"
            raise InputError(
                f"Only {count} claims were finalised with a payment{which}, and this model needs "
                f"{FEWEST}. Give a longer history or a shorter grain, or choose landmark."
            )
        rows = rows | measures.crossed(rows)
        rows, cost = {own: values[pays] for own, values in rows.items()}, cost[pays]
        base = np.ones(count) if estimate is None else estimate[pays]
        level = np.log(cost.sum() / base.sum())
        block = self._block(name, "amount", rows, cost, level, np.log(base))
        power = getattr(self.settings.variance_power, name.removeprefix("open_"))
        return CurveRegression(name, {name: block}).with_variation(power, of_ratio=name == "ratio")

    def _block(
        self,
        name: str,
        law: str,
        rows: Measures,
        outcome: np.ndarray,
        level: float,
        offset: Floats | None = None,
    ) -> xr.Dataset:
        kept = np.arange(len(outcome))
        if len(kept) > self.settings.rows:
            kept = np.sort(self.rng.choice(kept, self.settings.rows, replace=False))
            self.sampled.append(name)
        chosen = {own: self._curve(name, own, values[kept]) for own, values in rows.items()}
        found = {own: curve for own, curve in chosen.items() if curve is not None}
        rows = {own: rows[own][kept] for own in found}
        block = curves.design_of(found, rows).merge(curves.table_of(rows, len(kept)))
        return block.assign(
            outcome=("row", outcome[kept].astype(float)),
            offset=("row", np.zeros(len(kept)) if offset is None else offset[kept]),
        ).assign_attrs(law=law, level=float(level))

    def _curve(self, block: str, name: str, values: Floats) -> curves.Curve | None:
        if name == CALENDAR:
            return self._calendar_curve(block)
        if name == EARLY_INFLATION:
            return curves.line(name, -100, 100, "early_sd") if block in INFLATED else None
        if name == ESTIMATE and block == "unified":
            return curves.line(name, -100, 100, "paids_weight_sd")
        if block == "open_finalisation" and name.endswith(f" x {WAIT}"):
            # Straight, so that each claim's hazard is a power of the wait.
            return curves.line(name, -100, 100, "slope_sd") if np.ptp(values) else None
        if name == OPERATIONAL_TIME:
            return curves.in_operational_time(name)
        knots = curves.knots_of(values, 14 if name == BASELINE else 6)
        if name in self.levels and np.ptp(values):
            return curves.by_level(name, self.levels[name], values)
        scale = "baseline_sd" if name == BASELINE else "bend_sd"
        if len(knots) < 2:
            return None
        curve = curves.bent(name, knots, scale)
        # Open claims are larger and slower than any finalised, and have the more to pay for it.
        grows = block == "open_size" and name in (PAID, WAIT)
        return curves.extended(curve, REACH) if grows else curve

    def _calendar_curve(self, block: str) -> curves.Curve:
        """Only the paids models carry their own trend forward. The rest stay at today's level."""
        paths = self.calendar
        if block not in INFLATED:
            paths = paths.sel(anniversary=slice(None, 0))
            is_amount = block in ("unestimated", "ratio", "unified")
            paths = paths.sel(effect=paths["kind"].isin(["walk", *["trend"] * is_amount]))
        scales = [f"{kind}_sd" for kind in paths["kind"].to_numpy()]
        knots = paths["anniversary"].to_numpy().astype(float)
        return curves.Curve(knots, paths["path"].to_numpy(), list(paths["effect"].values), scales)
