"""When claims pay, settle and reopen."""

from itertools import pairwise
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from numpy.random import Generator
from scipy.linalg import block_diag

from bayesreserve.arrays import Floats, Integers, distinct_rows
from bayesreserve.components.component import Component, Cuts
from bayesreserve.components.hazard_checks import sample_of, settlement_checks, single_spells
from bayesreserve.components.regression.formula import Design, Formula, columns_in, design_for
from bayesreserve.components.regression.pooling import Effect, indicators, pooled, random_walk
from bayesreserve.components.windows import Rates, outcome_chances
from bayesreserve.errors import InputError
from bayesreserve.families.prior import DefaultPrior, Prior
from bayesreserve.findings import Finding
from bayesreserve.inference.checks import Checks
from bayesreserve.inference.names import Draws, Priors, Statistics, within
from bayesreserve.inference.observations import Observations
from bayesreserve.ledger.clock import DAY, HORIZON
from bayesreserve.ledger.ledger import Ledger
from bayesreserve.ledger.spells import (
    CLOSED,
    FIRST,
    LATER,
    PAY,
    STATES,
    SWITCH_AND_PAY,
    split_spells,
)

CUTS = (0.25, 0.5, 1, 2, 3, 4, 6, 9, 12, 18, 24, 30, 36, 48, 60, 72, 96, 120, 180, 240)  # months
LAST_PIECE = 15  # the settlements that the open-ended piece should rest on

# A Weibull hazard is held as its average over each of these pieces, a tenth of the age long.
WEIBULL_EDGES = np.r_[0, np.geomspace(DAY, HORIZON, 110)]


class Hazards(Component):
    """When open claims pay and settle: competing hazards, by time since the report.

    There is a curve for each event, separately for first and later events, and covariates multiply
    each event's curves. An event that the data never show is taken not to happen. The likelihood
    is (10) of Antonio and Plat (2010).

    Parameters
    ----------
    baseline : {"piecewise", "weibull"}
        `piecewise` makes the log hazard a random walk over pieces.
    cuts : tuple of float
        Months between the pieces. Left out, they are chosen from the data.
    covariates : str
        A formula, such as `"band + log(age)"`. `band` is the class of the first case estimate.
    band_by_age : bool
        The effect of `band` is a random walk over the pieces of a `piecewise` baseline. A large
        first estimate says much of a young claim, and little of an old one.

    Examples
    --------
    >>> len(Hazards(cuts=(6, 12)).build(portfolio).coords["hazards_piece"])
    3
    """

    name: ClassVar[str] = "hazards"
    states: ClassVar[tuple[int, ...]] = (FIRST, LATER)
    events: ClassVar[tuple[str, ...]] = ("settle unpaid", "pay and settle", "pay")

    baseline: Literal["piecewise", "weibull"] = "piecewise"
    cuts: Cuts = ()
    covariates: Formula = "band"
    band_by_age: bool = False

    def all_statistics(self, ledger: Ledger) -> Statistics:
        return {self.name: self.condense(ledger), "sample": sample_of(ledger.history)}

    def condense(self, ledger: Ledger) -> xr.Dataset:
        """Events and time at risk by state, covariates and piece; or outcomes by kind of window."""
        history, design = ledger.history, design_for(self.covariates, ledger)
        spells = history.spells[history.spells["state"].isin(self.states)]
        spells = spells[spells["stop"] > spells["start"]]
        report = history.claims["report"].to_numpy()
        start, stop = (
            spells[end].to_numpy() - report[spells["claim"]] for end in ("start", "when")
        )
        settled = spells["event"].between(0, SWITCH_AND_PAY).to_numpy()
        if not settled.any():
            raise InputError(
                "No claim is seen to settle, so the data do not show when payments stop. Give the "
                "closing dates or a status column, or use a triangle model such as odp."
            )
        edges = self._edges(np.sort(stop[settled])[-LAST_PIECE:][0], history.window, np.inf)
        if history.windows is None:
            rows = _by_piece(spells, start, stop, design.group, edges)
        else:
            rows = _by_window(split_spells(spells, history.windows, report), design.group, edges)
        seen = _events_by_state(rows) > 0
        reaches_later = seen[FIRST, PAY] or (history.spells["state"] == LATER).any()
        for state in (FIRST, LATER) if reaches_later else (FIRST,):
            if not seen[state, :PAY].any() and not (state == FIRST and seen[FIRST, PAY]):
                seen[state, SWITCH_AND_PAY] = True
                message = (
                    f"No claim is seen to settle at a {STATES[state]} event, so that hazard rests "
                    "on its prior. Compare the result with a triangle model."
                )
                ledger.findings.append(Finding("no-settlements", "warning", message))
        statistics, bands = self._statistics(rows, seen, edges, design), ledger.bands.cat
        varies = self.band_by_age and self.baseline == "piecewise" and len(edges) > 2
        if not (varies and "band" in columns_in(self.covariates) and len(bands.categories) > 1):
            return statistics
        band = np.zeros(len(design.matrix), np.int64)
        band[design.group] = bands.codes
        return statistics.assign(group_band=("group", band))

    def priors(self, statistics: xr.Dataset) -> dict[str, DefaultPrior]:
        at_risk = statistics["exposure" if "exposure" in statistics else "overlap"]
        times = statistics["count"].sum("outcome") if "overlap" in statistics else 1
        crude = np.log((_events_by_state(statistics).sum() + 0.5) / float((at_risk * times).sum()))
        priors = {
            "level": DefaultPrior(
                Prior("Normal", mu=round(float(crude) - 1, 3), sigma=2.5),
                "Log of each hazard, a year, at the ages where its events are",
            )
        }
        if self.baseline == "weibull":
            priors["shape"] = DefaultPrior(
                Prior("LogNormal", mu=0, sigma=0.5), "Weibull shape of each hazard", "positive"
            )
        else:
            priors["walk_sd"] = DefaultPrior(
                Prior("HalfNormal", sigma=0.75),
                "Change in a log hazard from one piece to the next",
                "positive",
            )
        if statistics.sizes["term"]:
            priors["effect"] = DefaultPrior(
                Prior("Normal", mu=0, sigma=1),
                "Effect on a log hazard of a level, or of one deviation of a covariate",
            )
        if "group_band" in statistics:
            priors["band_sd"] = DefaultPrior(
                Prior("HalfNormal", sigma=0.3),
                "Change in a band's effect on a log hazard from one piece to the next",
                "positive",
            )
        return priors

    def define(self, statistics: xr.Dataset, priors: Priors) -> None:
        state, event = statistics["curve_state"].to_numpy(), statistics["curve_event"].to_numpy()
        curve, piece, term, kind = (f"{self.name}_{x}" for x in ("curve", "piece", "term", "event"))
        coords = {
            curve: [f"{STATES[s]}: {self.events[e]}" for s, e in zip(state, event, strict=True)],
            piece: (statistics["edges"].to_numpy()[:-1] * 12).round(4),
        }
        if "band_sd" in priors:
            coords["hazards_band"] = np.arange(_bands(statistics).max() + 1)
        with pm.Model(self.name, coords=coords) as model:
            level = priors["level"].create("level", dims=curve)
            log_rate = level[:, None] + self._shapes(statistics, priors)
            rate = pm.Deterministic("rate", pt.exp(log_rate), dims=(curve, piece))
            multiple = pt.ones((statistics.sizes["group"], len(state)))
            if "effect" in priors:
                kinds, of_curve = np.unique(event, return_inverse=True)
                model.add_coords({term: statistics["term"].values})
                model.add_coords({kind: [self.events[e] for e in kinds]})
                effect = priors["effect"].create("effect", dims=(term, kind))
                multiple = pt.exp(pt.dot(statistics["design"].to_numpy(), effect))[:, of_curve]
            if "band_sd" in priors:  # each band then has its own run of pieces
                by_band = pt.exp(_band_walks(statistics, priors["band_sd"].create("band_sd")))
                by_band = pm.Deterministic("by_band", by_band, dims=(curve, "hazards_band", piece))
                rate = (rate[:, None] * by_band).reshape((len(state), -1))
            observe = _observe_pieces if "exposure" in statistics else _observe_windows
            observe(statistics, rate, multiple)

    def draw(self, statistics: xr.Dataset, draws: Draws) -> Rates:
        """Internal: the hazards under each posterior draw."""
        state, event = statistics["curve_state"].to_numpy(), statistics["curve_event"].to_numpy()
        simulations, _, pieces = draws["rate"].shape
        rate = draws["rate"][:, :, None] * draws.get("by_band", 1)
        baseline = np.zeros((simulations, rate.shape[2], len(STATES), pieces, len(self.events)))
        baseline[:, :, state, :, event] = rate.transpose(1, 0, 2, 3)
        multiple = np.ones((simulations, statistics.sizes["group"], len(self.events)))
        if "effect" in draws:
            multiple[..., np.unique(event)] = np.exp(statistics["design"].values @ draws["effect"])
        return Rates(
            statistics["edges"].values,
            baseline.reshape(simulations, -1, *baseline.shape[3:]),
            multiple,
            statistics["claim_group"].values,
            len(STATES) * _bands(statistics) * ("by_band" in draws),
        )

    def replicate(
        self, statistics: Statistics, draws: Draws, valuation: pd.Timestamp, rng: Generator
    ) -> Checks:
        rates = self.draw(statistics[self.name], within(self.name, draws))
        return settlement_checks(statistics["sample"], rates, valuation, rng)

    def observations(self, statistics: Statistics, draws: Draws) -> Observations | None:
        rates = self.draw(statistics[self.name], within(self.name, draws))
        return single_spells(statistics["sample"], rates)

    def _edges(self, last_cut: float, window: float, end: float) -> Floats:
        if self.baseline == "weibull":
            return np.append(WEIBULL_EDGES[end > WEIBULL_EDGES], end)
        edges = [0.0]
        for cut in np.array(self.cuts or [cut for cut in CUTS if cut <= 12 * last_cut]) / 12:
            # A piece much shorter than a window could not be told from its neighbours.
            if cut - edges[-1] > 0.7 * window and cut < min(end, HORIZON):
                edges.append(cut)
        return np.append(edges, end)

    def _shapes(self, statistics: xr.Dataset, priors: Priors) -> Any:
        """Each curve's log hazard by piece, less its level."""
        events, edges = statistics["curve_events"].to_numpy(), statistics["edges"].to_numpy()
        curves, pieces = events.shape
        if self.baseline == "piecewise":
            walks = block_diag(*[random_walk(pieces)] * curves)
            levels = np.repeat(np.eye(curves), pieces, axis=0)
            effect = Effect(walks, priors["walk_sd"].create("walk_sd"), orthogonal_to=levels)
            return pooled("rate", [effect], events.ravel()).reshape((curves, pieces))
        shape = priors["shape"].create("shape", dims=f"{self.name}_curve")[:, None]
        start, end = np.maximum(edges[:-1], 1e-300), np.minimum(edges[1:], 1.1 * HORIZON)
        weights = (events + 1e-9) / (events + 1e-9).sum(axis=1, keepdims=True)
        usual_age = weights @ np.log((start + end) / 2)[:, None]
        summed = shape * (np.log(end) - usual_age) + pt.log1mexp(shape * np.log(start / end))
        return summed - pt.log(shape) + usual_age - np.log(end - start)

    def _statistics(self, rows: xr.Dataset, seen: Any, edges: Floats, design: Design) -> xr.Dataset:
        state, event = np.nonzero(seen)
        share = _by_pieces(rows, len(edges) - 1)
        on_curve = rows["count"].to_numpy()[:, event] * np.equal.outer(rows["state"].values, state)
        return rows.assign(
            curve_state=("curve", state),
            curve_event=("curve", event),
            curve_events=(("curve", "piece"), on_curve.T @ share),
            edges=("edge", edges),
            design=(("group", "term"), design.matrix),
            claim_group=("claim", design.group),
        ).assign_coords(term=np.array(design.terms, dtype=str))


class Reopening(Hazards):
    """When closed claims reopen or pay again: competing hazards, by time since their last event.

    Nothing happens after a longer silence than the data could have shown.

    Parameters
    ----------
    baseline, cuts, covariates
        As in `Hazards`.
    band_by_age : bool
        Always false: these events are too rare.

    Examples
    --------
    >>> Reopening(cuts=(12,)).build(portfolio).observed_RVs
    [reopening::events]
    """

    name: ClassVar[str] = "reopening"
    states: ClassVar[tuple[int, ...]] = (CLOSED,)
    events: ClassVar[tuple[str, ...]] = ("reopen", "pay and reopen", "pay")

    cuts: Cuts = (1, 3, 6, 12, 24, 48, 96)
    band_by_age: Literal[False] = False

    def all_statistics(self, ledger: Ledger) -> Statistics:
        spells = ledger.history.spells
        moved = ((spells["state"] == CLOSED) & (spells["event"] >= 0)).any()
        return {self.name: self.condense(ledger)} if moved else {}

    def condense(self, ledger: Ledger) -> xr.Dataset:
        history, design = ledger.history, design_for(self.covariates, ledger)
        spells = history.spells[history.spells["state"] == CLOSED]
        # These events are rare, so little is lost by placing each in the middle of its window.
        wait = (
            np.where(spells["event"] < 0, spells["stop"], spells["when"]) - spells["start"].values
        )
        edges = self._edges(wait.max(), history.window, wait.max() + DAY)
        rows = _by_piece(spells, np.zeros(len(wait)), wait, design.group, edges)
        return self._statistics(rows, _events_by_state(rows) > 0, edges, design)

    def replicate(
        self, statistics: Statistics, draws: Draws, valuation: pd.Timestamp, rng: Generator
    ) -> Checks:
        return {}

    def observations(self, statistics: Statistics, draws: Draws) -> Observations | None:
        return None


def _by_piece(
    spells: pd.DataFrame, start: Floats, stop: Floats, group: Integers, edges: Floats
) -> xr.Dataset:
    state, event, group = spells["state"].values, spells["event"].values, group[spells["claim"]]
    first, cell = distinct_rows(state, group)
    exposure = np.column_stack(
        [
            np.bincount(cell, np.clip(stop, low, high) - np.clip(start, low, high), len(first))
            for low, high in pairwise(edges)
        ]
    )
    count, ended = np.zeros((*exposure.shape, 3), dtype=np.int64), event >= 0
    np.add.at(count, (cell[ended], np.searchsorted(edges, stop[ended]) - 1, event[ended]), 1)
    row, piece = np.nonzero(exposure)
    return xr.Dataset(
        {
            "state": ("row", state[first][row]),
            "row_group": ("row", group[first][row]),
            "row_piece": ("row", piece),
            "exposure": ("row", exposure[row, piece]),
            "count": (("row", "outcome"), count[row, piece]),
        }
    )


def _by_window(windows: pd.DataFrame, group: Integers, edges: Floats) -> xr.Dataset:
    group = group[windows["claim"]]
    first, row = distinct_rows(windows["state"], group, windows["age"], windows["length"])
    count = np.zeros((len(first), 4), dtype=np.int64)
    np.add.at(count, (row, windows["event"]), 1)  # no event, being -1, is the last column
    age, length = (windows[name].to_numpy()[first, None] for name in ("age", "length"))
    overlap = np.diff(np.clip(edges, age, age + length), axis=1)
    return xr.Dataset(
        {
            "state": ("row", windows["state"].to_numpy()[first]),
            "row_group": ("row", group[first]),
            "overlap": (("row", "piece"), overlap),
            "count": (("row", "outcome"), count),
        }
    )


def _events_by_state(rows: xr.Dataset) -> Floats:
    return np.asarray(np.eye(len(STATES))[rows["state"]].T @ rows["count"].to_numpy()[:, :3])


def _by_pieces(rows: xr.Dataset, pieces: int) -> Floats:
    """The share of each row that lies in each piece."""
    if "overlap" in rows:
        return np.asarray(rows["overlap"] / rows["overlap"].sum("piece"))
    return np.asarray(np.eye(pieces)[rows["row_piece"]])


def _bands(statistics: xr.Dataset) -> Integers:
    """By group, the band whose own shape its hazards take. Without such shapes there is one."""
    return np.array(statistics.get("group_band", np.zeros(statistics.sizes["group"])), np.int64)


def _band_walks(statistics: xr.Dataset, sd: Any) -> Any:
    """By curve, band and piece. A band's level and a piece's average belong to other terms."""
    kinds, of_curve = np.unique(statistics["curve_event"], return_inverse=True)
    band, pieces = _bands(statistics), statistics.sizes["piece"]
    of_row, count = np.eye(band.max() + 1)[band[statistics["row_group"]]], statistics["count"]
    share = _by_pieces(statistics, pieces)
    events = np.einsum("rk,rb,rp->kbp", count.to_numpy()[:, kinds], of_row, share)
    kind, band, piece = np.indices(events.shape).reshape(3, -1)
    walks = block_diag(*[random_walk(pieces)] * (events.size // pieces))
    others = [indicators(kind * events.size + level) for level in (band, piece)]
    effect = pooled("by_band", [Effect(walks, sd, np.hstack(others))], events.ravel())
    return effect.reshape(events.shape)[of_curve]


def _observe_pieces(statistics: xr.Dataset, rate: Any, multiple: Any) -> None:
    """With constant hazards, the paper's likelihood (10) is that of Poisson counts."""
    value = {str(name): variable.to_numpy() for name, variable in statistics.items()}
    row, curve = np.nonzero(np.equal.outer(value["state"], value["curve_state"]))
    curves, pieces = value["curve_events"].shape
    band = _bands(statistics)
    run = curve * (band.max() + 1) + band[value["row_group"][row]]
    hazard = rate.ravel()[run * pieces + value["row_piece"][row]]
    hazard *= multiple.ravel()[value["row_group"][row] * curves + curve]
    observed = value["count"][row, value["curve_event"][curve]]
    pm.Poisson("events", hazard * value["exposure"][row], observed=observed)


def _observe_windows(statistics: xr.Dataset, rate: Any, multiple: Any) -> None:
    value = {str(name): variable.to_numpy() for name, variable in statistics.items()}
    state, event = value["curve_state"], value["curve_event"]
    band = _bands(statistics)
    overlap = np.eye(band.max() + 1)[band[value["row_group"]], :, None] * value["overlap"][:, None]
    summed = pt.dot(overlap.reshape(len(overlap), -1), rate.T) * multiple[value["row_group"]]
    own = pt.dot(summed * np.equal.outer(value["state"], state), np.eye(3)[event])
    closing = pt.dot(summed, ((state == LATER) & (event != PAY)).astype(float))
    chances = outcome_chances(own[:, 0], own[:, 1], own[:, 2], closing)
    pm.Multinomial("events", value["count"].sum(axis=1), chances, observed=value["count"])
