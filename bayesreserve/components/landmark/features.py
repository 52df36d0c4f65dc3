"""A claim's state as the columns of a regression."""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesreserve.arrays import Floats, quantiles
from bayesreserve.ledger.covariates import POOLED, labels_of, level_basis

KNOTS = 3
CLIP = 0.01  # of the weight at each end, beyond which a curve is flat
MOST_LEVELS = 20
RAREST_LEVEL = 0.002
MOST_RANKS = 1000  # of a numeric covariate's values that a fit keeps, to rank those of newer claims
PAID_IN_SIZE = 0.2  # a claim can outrun its reserve, and by more the more it has paid
CROSSED = (
    "age",
    "incurred",
    "reserve share (log)",
    "payments made",
    "paid",
    "time since a revision",
    "incurred over first estimate",
    "paid lately over incurred",
    "paid lately",
)

ESTIMATE, PAYMENTS, AGE, DELAY = "case_estimate", "payments", "age", "delay"

# By column, whatever the fit's data decided, as plain numbers and text. `describe` fills in what
# is lacking, so the same record later describes newer states as it did those of the fit.
Placement = dict[str, dict[str, Any]]


class Column(NamedTuple):
    """`kind` is `slope`, `bend` or `level`, and `driver` what an actuary would put it down to."""

    name: str
    kind: str
    driver: str
    values: Floats


class Curve:
    """A line and its bends, with the knots where the weight is; flat beyond the data."""

    def __init__(
        self, seen: Floats, weight: Floats, size_weight: Floats, knots: int = KNOTS
    ) -> None:
        self.low, self.high = quantiles(seen, size_weight, [CLIP, 1 - CLIP])
        if self.low == self.high:
            self.low, self.high = seen.min(), seen.max()
        self.mean = np.average(seen, weights=weight)
        spread = np.sqrt(np.average((seen - self.mean) ** 2, weights=weight))
        self.unit = max(spread, np.ptp(seen) / 8) or 1.0  # a rare flag must not become huge
        shares = np.arange(1, knots + 1) / (knots + 1)
        places = (
            quantiles(seen, size_weight, shares) + self.low + shares * (self.high - self.low)
        ) / 2
        self.knots = places if len(np.unique(seen)) > 2 else places[:0]
        line, bends = self._parts(seen)
        root = np.sqrt(size_weight)[:, None]
        self.line_in_bends = np.linalg.lstsq(root * line, root * bends)[0]

    @classmethod
    def placed(cls, placement: Placement, name: str, *data: Any) -> "Curve":
        """The curve on record under this name, or else one for these data, put on record."""
        if (key := f"curve of {name}") not in placement:
            placement[key] = {k: np.asarray(v).tolist() for k, v in vars(cls(*data)).items()}
        curve = cls.__new__(cls)
        vars(curve).update({k: np.asarray(v)[()] for k, v in placement[key].items()})
        return curve

    def columns(self, name: str, driver: str, values: Floats) -> list[Column]:
        if self.low == self.high:
            return []
        line, bends = self._parts(values)
        bends = (bends - line @ self.line_in_bends).T
        return [Column(name, "slope", driver, line[:, 1])] + [
            Column(f"{name}, bend {number}", "bend", driver, bend)
            for number, bend in enumerate(bends, 1)
        ]

    def _parts(self, values: Floats) -> tuple[Floats, Floats]:
        inside = values.clip(self.low, self.high)
        line = np.column_stack([np.ones(len(values)), (inside - self.mean) / self.unit])
        return line, np.abs(inside[:, None] - self.knots) / self.unit


def describe(
    states: pd.DataFrame,
    covariates: pd.DataFrame,
    weight: Floats,
    unit: float,
    placement: Placement,
) -> tuple[list[Column], Floats, Floats]:
    """The columns, the log of each claim's size, and the weight by size that places the knots.

    `weight` is each state's in the fit, nil for those only to be predicted, and `unit` a usual
    payment, which keeps the logs finite in any currency.
    """
    measures, size = _measures(states, unit)
    seen = weight > 0
    known_size = measures[PAYMENTS].get("paid", size)
    size_weight = weight * np.exp((known_size - known_size.max()) / 2)
    for name in covariates.select_dtypes("number"):
        rank = _ranks(covariates[name], placement)
        missing = {f"{name} missing": rank.isna()}
        measures[f"covariate {name}"] = {f"{name} (rank)": rank.fillna(0.5)} | missing

    columns: list[Column] = []
    for driver, own in measures.items():
        for name, measure in own.items():
            values = np.asarray(measure, dtype=float)
            curve = Curve.placed(placement, name, values[seen], weight[seen], size_weight[seen])
            columns += curve.columns(name, driver, values)
            if name == "paid":  # larger than any that the fit can speak for: in proportion
                size = (values - curve.high).clip(min=0)
    for one, other in combinations([column for column in columns if column.name in CROSSED], 2):
        both = (one.values * other.values).clip(-4, 4) / 2
        later = max(one, other, key=lambda column: list(measures).index(column.driver))
        columns.append(Column(f"{one.name} x {other.name}", "bend", later.driver, both))
    for name in covariates.select_dtypes("category"):
        columns += _levels(covariates[name], weight, placement)
    return columns, size, size_weight


def _measures(states: pd.DataFrame, unit: float) -> tuple[dict[str, dict[str, Any]], Floats]:
    measures: dict[str, dict[str, Any]] = {
        ESTIMATE: {},
        PAYMENTS: {},
        AGE: {"age": np.log(states["age"] + 0.1)},
        DELAY: {"delay": np.log(states["delay"] + 0.02)},
    }
    size = np.zeros(len(states))
    if "paid" not in states:
        return measures, size
    paid, recent = (states[name].clip(lower=0).to_numpy() / unit for name in ("paid", "recent"))

    def share(name: str) -> Floats:
        return np.asarray((states[name] / (paid * unit + 1e-9)).clip(0, 1))

    measures[PAYMENTS] = {
        "nothing paid": paid == 0,
        "payments made": np.log1p(states["payments"]),
        "share paid lately": share("recent"),
        "largest payment's share": share("largest"),
        "latest payment's share": share("latest"),
        "time since a payment": np.log(states["since_payment"] + 0.1),
        "reopened": states["reopened"],
    }
    if "incurred" not in states:
        measures[PAYMENTS] |= {"paid": np.log(paid + 0.05), "paid lately": np.log(recent + 0.05)}
        return measures, size

    incurred = np.fmax(states["incurred"].to_numpy() / unit, paid)
    unknown = (incurred == 0) | states["incurred"].isna().to_numpy()
    incurred[incurred == 0] = 1
    reserve = incurred - paid
    measures[PAYMENTS]["paid lately over incurred"] = np.log(recent / incurred + 0.02)
    measures[ESTIMATE] = {
        "no estimate": unknown,
        "incurred": np.log(incurred + 0.02),
        "reserve share": reserve / incurred,
        "reserve share (log)": np.log(reserve / incurred + 0.02),
        "incurred over first estimate": np.log(incurred * unit / states["first_estimate"]).fillna(
            0
        ),
        "time since a revision": np.log(states["since_revision"] + 0.1),
    }
    return measures, np.log(reserve + PAID_IN_SIZE * paid + 0.02)


def _ranks(covariate: pd.Series, placement: Placement) -> pd.Series:
    if (key := f"ranks of {covariate.name}") in placement:
        values, ranks = placement[key]["values"] or [0], placement[key]["ranks"] or [0.5]
        return pd.Series(np.interp(covariate.astype(float), values, ranks)).mask(covariate.isna())
    rank = covariate.rank(pct=True)
    table = rank.groupby(covariate.astype(float)).first()
    table = table.iloc[np.linspace(0, len(table) - 1, min(len(table), MOST_RANKS)).astype(int)]
    placement[key] = {"values": table.index.tolist(), "ranks": table.tolist()}
    return rank


def _levels(covariate: pd.Series, weight: Floats, placement: Placement) -> list[Column]:
    """A column for each common level. Rare ones share the level that those leave."""
    labels = labels_of(covariate)
    if (key := f"levels of {covariate.name}") not in placement:
        code, found = pd.factorize(labels, sort=True)
        placement[key] = dict(zip(found, np.bincount(code, weight).tolist(), strict=True))
    known = placement[key] | {POOLED: placement[key].get(POOLED, 0.0)}
    levels, seen = pd.Index(list(known)), np.array(list(known.values()))
    code = levels.get_indexer(labels.where(labels.isin(levels), POOLED))
    basis = level_basis(levels, seen)
    shares = pd.Series(seen @ basis / seen.sum()).nlargest(MOST_LEVELS)
    shares = shares[shares.between(RAREST_LEVEL, 1 - RAREST_LEVEL)].sort_index()
    name = covariate.name
    return [
        Column(f"{name} = {levels[own]}", "level", f"covariate {name}", basis[code, own] - share)
        for own, share in shares.items()
    ]
