"""The terms of the three regressions, for past rows and for future steps alike.

A term is a column times a modifier. Columns come from the claim's state at the landmark, from the
age that it will have reached, from the horizon and from the calendar. The modifiers let a column's
effect change with the horizon, and differ in the step that closes the claim.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.arrays import Floats, Integers, quantiles
from bayesreserve.components.landmark.features import AGE, Column, Curve
from bayesreserve.components.regression import calendar_paths as calendar
from bayesreserve.inference.names import Statistics

STEPPED_HORIZONS = 4  # each of the first few has a level of its own
WELL_SEEN = 0.98  # of the rows' weight by size lies within the horizons that the data show
FADE = 1.5  # steps; what a state says about the future changes early on, and then settles
REACH = 1.0  # in the log of the age: how far a trend beyond the data carries

PLAIN, LATER, CLOSING, LATER_CLOSING = range(4)
SUFFIXES = ("", " x horizon", " x closing", " x horizon x closing")

# For each kind of column and modifier, the scale that its terms share and their size within it.
SCALES: dict[str, dict[int, tuple[str, float]]] = {
    "constant": {
        PLAIN: ("", 1),
        LATER: ("slope_sd", 2),
        CLOSING: ("", 1),
        LATER_CLOSING: ("closing_sd", 2),
    },
    "slope": {
        PLAIN: ("slope_sd", 1),
        LATER: ("horizon_sd", 1),
        CLOSING: ("closing_sd", 1),
        LATER_CLOSING: ("closing_bend_sd", 1),
    },
    "bend": {PLAIN: ("bend_sd", 1), LATER: ("horizon_sd", 0.5), CLOSING: ("closing_bend_sd", 1)},
    "level": {PLAIN: ("covariate_sd", 1), LATER: ("horizon_sd", 1), CLOSING: ("closing_sd", 1)},
    "step": {PLAIN: ("bend_sd", 1.5), CLOSING: ("closing_bend_sd", 1.5)},
    "age": {PLAIN: ("age_sd", 1), LATER: ("horizon_sd", 1), CLOSING: ("closing_sd", 1)},
    "age bend": {
        PLAIN: ("age_bend_sd", 1),
        LATER: ("horizon_sd", 0.5),
        CLOSING: ("closing_bend_sd", 1),
    },
    "beyond": {PLAIN: ("beyond_sd", 1)},
    "walk": {PLAIN: ("walk_sd", 1)},
    "rate": {PLAIN: ("rate_sd", 1)},
    "trend": {PLAIN: ("trend_sd", 1)},
    "strength": {PLAIN: ("strength_sd", 1)},
}


class Effects(NamedTuple):
    """A regression's terms for prediction, by simulation and then (but for `path`) modifier."""

    state: Floats  # by column of the state
    age: Floats  # by month of age
    horizon: Floats  # by step
    path: Floats  # by anniversary


def columns_of(
    state: list[Column],
    rows: pd.DataFrame,
    step: float,
    years: xr.Dataset,
    *,
    trend: bool,
    by_horizon: bool,
    estimates: bool,
) -> xr.Dataset:
    """Name every column, and tabulate those that depend on age or horizon alone.

    `rows` has the `horizon`, the `month` of age mid-step, the `weight`, and in `stake` a weight
    that grows with the claim's size. With `trend` the curve in age reaches beyond the data.
    """
    months, weight = rows["month"].to_numpy(), rows["weight"].to_numpy()
    log_age = np.log(np.arange(max(months.max() + 1, trend * 12 * calendar.YEARS_AHEAD)) + 1.0)
    curve = Curve(log_age[months], weight, rows["stake"].to_numpy(), knots=4)
    by_age = curve.columns("age reached", AGE, log_age)
    if trend and by_age:
        by_age = _carried_on(curve, log_age, log_age[months.max()], estimates)

    furthest = rows["horizon"].max() if by_horizon else 0
    horizon = np.minimum(np.arange(round(calendar.YEARS_AHEAD / step)), furthest)
    later = FADE * 0.8 * -np.expm1(-horizon / FADE)
    later -= np.average(later[rows["horizon"]], weights=weight)
    by_step = [Column("constant", "constant", "", np.ones(len(horizon)))] + [
        Column(f"after step {n + 1}", "step", "", (horizon > n).astype(float))
        for n in range(min(horizon.max(), STEPPED_HORIZONS))
    ]
    well_seen = quantiles(rows["horizon"].to_numpy(), rows["stake"].to_numpy(), WELL_SEEN)
    effects, kinds = years["effect"].to_numpy().tolist(), years["kind"].to_numpy().tolist()
    strength = [name.replace("walk", "strength") for name in effects[: kinds.count("walk")]]
    listed = [*state, *by_age, *by_step]
    return xr.Dataset(
        {
            "name": ("column", [column.name for column in listed] + effects + strength),
            "kind": ("column", [c.kind for c in listed] + kinds + ["strength"] * len(strength)),
            "driver": ("state_column", [column.driver for column in state]),
            "by_age": (("month", "age_column"), _stacked(by_age, len(log_age))),
            "by_step": (("step", "step_column"), _stacked(by_step, len(horizon))),
            "later": ("step", later),
            "memory": ("step", 0.5 ** (np.arange(len(horizon)) - well_seen).clip(min=0)),
        },
        attrs={"oldest": int(months.max())},
    )


def _carried_on(curve: Curve, log_age: Floats, oldest: float, estimates: bool) -> list[Column]:
    """Beyond the data the curve keeps its last slope, give or take a term that the prior sets.

    That slope dies away with the log of the age, or a steep one would outrun every closing.
    A case estimate already allows for what a long claim costs, so against one the curve levels
    off. The doubt then starts at the `oldest` age, as the few rows before it would teach it noise.
    """

    def past(edge: float) -> Floats:
        return np.asarray(REACH * -np.expm1(-(log_age - edge).clip(min=0) / REACH))

    beyond, doubt = (0 * log_age, past(oldest)) if estimates else (past(curve.high),) * 2
    inside = np.minimum(log_age, curve.high)
    at, before = (curve.columns("age reached", AGE, inside - back) for back in (0, 1e-4))
    kinds = {"slope": "age", "bend": "age bend"}
    return [
        own._replace(
            kind=kinds[own.kind], values=own.values + beyond * (own.values - less.values) / 1e-4
        )
        for own, less in zip(at, before, strict=True)
    ] + [Column("age beyond the data", "beyond", AGE, doubt)]


def terms_of(columns: xr.Dataset, *, by_closing: bool, prices: bool) -> xr.Dataset:
    """`by_closing` adds terms that tell closing steps apart, and `prices` those of inflation."""
    listed = [
        (f"{name}{SUFFIXES[modifier]}", column, modifier, scale, size)
        for column, (name, kind) in enumerate(
            zip(columns["name"].to_numpy(), columns["kind"].to_numpy(), strict=True)
        )
        if prices or kind not in ("rate", "trend", "strength")
        for modifier, (scale, size) in SCALES[kind].items()
        if (by_closing or modifier < CLOSING) and (columns["later"].any() or modifier % 2 == 0)
    ]
    names, *rest = map(np.array, zip(*listed, strict=True))
    fields = zip(("column", "modifier", "scale", "size"), rest, strict=True)
    terms = xr.Dataset({name: ("term", values) for name, values in fields}, {"term": names})
    # Claims that outlast the data's horizons grow alike in how they close and whether they pay.
    # Otherwise a large claim's slow start is carried on for decades. Their sizes stay their own.
    return terms.assign(memory=columns["memory"] ** (not prices))


def matrix_of(
    statistics: Statistics, terms: xr.Dataset, row: Integers, deflated: bool
) -> np.ndarray:
    """The design of these rows.

    A case estimate is in the money of its landmark, so where amounts are measured against one
    (`deflated`) only the change in prices since then counts.
    """
    rows, states, columns = (statistics[name] for name in ("rows", "states", "columns"))
    state, horizon, month, closes = (
        rows[name].to_numpy()[row] for name in ("state", "horizon", "month", "closes")
    )
    years, time = statistics["calendar"], states["time"].to_numpy()[state]
    then = calendar.at_times(years, time)
    sources = [
        states["values"].to_numpy()[state] * terms["memory"].to_numpy()[horizon, None],
        columns["by_age"].to_numpy()[month],
        columns["by_step"].to_numpy()[horizon],
        calendar.at_times(years, time + (horizon + 0.5) * rows.attrs["step"]) - deflated * then,
        then[:, years["kind"].to_numpy() == "walk"],
    ]
    modifier = modifiers(columns["later"].to_numpy()[horizon], closes).astype(np.float32)
    matrix = np.hstack(sources, dtype=np.float32).take(terms["column"].to_numpy(), axis=1)
    matrix *= modifier.T.take(terms["modifier"].to_numpy(), axis=1)
    matrix *= terms["size"].to_numpy().astype(np.float32)
    return matrix


def oldest_month(statistics: Statistics) -> int:
    """The greatest age that the data show."""
    columns = statistics["columns"]
    return int(columns.attrs.get("oldest", columns.sizes["month"] - 1))


def modifiers(later: Floats, closes: np.ndarray) -> Floats:
    return np.array([np.ones_like(later), later, closes - 0.5, later * (closes - 0.5)])


def effects_of(statistics: Statistics, name: str, coefficients: Floats) -> Effects:
    terms, columns, years = statistics[name], statistics["columns"], statistics["calendar"]
    table = np.zeros((len(coefficients), len(SUFFIXES), columns.sizes["column"]))
    place = terms["modifier"].to_numpy(), terms["column"].to_numpy()
    table[:, place[0], place[1]] = coefficients * terms["size"].to_numpy()
    widths = [columns.sizes[dim] for dim in ("state_column", "age_column", "step_column")]
    state, age, step, path, _ = np.split(table, np.cumsum([*widths, years.sizes["effect"]]), axis=2)
    step[:, PLAIN, 0] += terms.attrs["level"]
    path[:, PLAIN, years["kind"].to_numpy() == "trend"] += terms.attrs.get("inflation", 0)
    return Effects(
        state,
        age @ columns["by_age"].to_numpy().T,
        step @ columns["by_step"].to_numpy().T,
        path[:, PLAIN] @ years["path"].to_numpy().T,
    )


def _stacked(columns: list[Column], length: int) -> Floats:
    return np.array([column.values for column in columns]).reshape(-1, length).T
