"""When a claim's payments come, or its case estimates, and how many there are.

These are the paper's Q, U and N (Pigeon, Antonio and Denuit, 2014, section 2.1), with a chance of
their own for claims that close with none. An open claim is censored twice over: it has either had
its last event and is waiting to close, or is waiting for the next.
"""

from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from bayesreserve.arrays import Floats, Integers
from bayesreserve.components.component import Checked, Component
from bayesreserve.components.law_choice import LawChoice, hazards
from bayesreserve.errors import InputError
from bayesreserve.families.counts import FLOOR, CountLaw, at_least
from bayesreserve.families.prior import DefaultPrior, Prior
from bayesreserve.inference.names import Draws, Priors, Statistics, within
from bayesreserve.ledger.ledger import Ledger
from bayesreserve.ledger.periods import Periods

LAWS = {
    "count": "periods with an event after the first",
    "first": "periods from the report to the first event",
    "gap": "idle periods between two events",
    "closing": "periods from the last event to the closing",
    "nil_closing": "periods from the report to a closing with no event",
}
COUNT, FIRST, GAP, CLOSING, NIL_CLOSING = range(len(LAWS))
LONGEST = 50  # years by which a law reaches past the data


class Prospects(NamedTuple):
    """A timing under each posterior draw.

    `survival` is by draw, law and value. Its count is of all events, so nil is a claim with none.
    `goes_on` is the chance of a further event, by draw and open claim.
    """

    survival: Floats
    goes_on: Floats


class Timing(Component):
    """When a claim's events come, and how many there are: a law for each of `LAWS`."""

    block: ClassVar[str] = "timing"

    count: LawChoice = LawChoice()
    first: LawChoice = LawChoice()
    gap: LawChoice = LawChoice()
    closing: LawChoice = LawChoice()
    nil_closing: LawChoice = LawChoice()

    @abstractmethod
    def events(self, periods: Periods) -> pd.DataFrame:
        """A `claim` and a `period` for each, in order."""

    def condense(self, ledger: Ledger) -> xr.Dataset:
        periods = ledger.periods
        claims, events = periods.claims, self.events(periods)
        length = LONGEST * 12 // periods.months + 40 - int(claims["report"].min())
        claim, period = events["claim"].to_numpy(), events["period"].to_numpy()
        count, last = _so_far(periods, events)
        opens = np.diff(claim, prepend=-1) != 0
        wait = period - np.where(opens, claims["report"].to_numpy()[claim], np.roll(period, 1) + 1)

        is_open, whole = claims["open"].to_numpy(), claims["whole"].to_numpy()
        settled, nil = (whole & ~is_open & own for own in (count > 0, count == 0))
        if not settled.any():
            raise InputError(
                "No claim has been followed from its report to a closing with a payment, so "
                "nothing shows how a claim ends. Check that the data record closings, or choose a "
                "triangle method such as odp."
            )
        # A claim that pays after it has closed waits no time to close.
        to_closing = (claims["closing"].to_numpy() - last).clip(min=0)
        spells = [count[settled] - 1, wait[opens & whole[claim]], wait[~opens & whole[claim]]]
        spells += [to_closing[settled], to_closing[nil]]
        statistics = xr.Dataset(
            {
                "exact": (("law", "value"), [np.bincount(s, minlength=length) for s in spells]),
                "count": ("open_claim", count[is_open]),
                "quiet": ("open_claim", -last[is_open]),
                "whole": ("open_claim", whole[is_open]),
            },
            {"law": list(LAWS)},
            {"months": periods.months},
        )
        return statistics.assign(self._compare(statistics))

    def open_states(self, periods: Periods) -> xr.Dataset:
        """Internal: where claims that are all open stand."""
        count, last = _so_far(periods, self.events(periods))
        return xr.Dataset({"count": ("open_claim", count), "quiet": ("open_claim", -last)})

    def priors(self, statistics: xr.Dataset) -> dict[str, DefaultPrior]:
        priors, laws = {}, chosen_laws(statistics)
        if "nil_closing" in laws:
            priors["nil"] = DefaultPrior(
                Prior("Beta", alpha=1, beta=1), "Chance that a claim closes with no event", "unit"
            )
        for name, law in laws.items():
            if law.masses:
                priors[f"{name}_masses"] = DefaultPrior(
                    Prior("Beta", alpha=1, beta=1),
                    f"Chance of each small number of {LAWS[name]}, given none smaller",
                    "unit",
                )
            measure = "Log mean" if law.family == "poisson" else "Log odds"
            # A wait that is always nil leaves the prior's tail, and NUTS strays in a heavy one.
            priors[f"{name}_rate"] = DefaultPrior(
                Prior("Logistic", mu=0, s=1),
                f"{measure} in the {law.family} law of {LAWS[name]}",
            )
            if law.family == "negative-binomial":
                priors[f"{name}_size"] = DefaultPrior(
                    Prior("LogNormal", mu=0, sigma=1.5),
                    f"Size in that law of {LAWS[name]}; 1 makes it geometric",
                    "positive",
                )
        return priors

    def define(self, statistics: xr.Dataset, priors: Priors) -> None:
        exact, laws = statistics["exact"].to_numpy(), chosen_laws(statistics)
        count, quiet, claims = _censored(statistics)
        with pm.Model(self.name):
            lengths = {f"{own}_masses": law.masses for own, law in laws.items()}
            named = {own: p.create(own, shape=lengths.get(own, ())) for own, p in priors.items()}
            chance = _chances(statistics, named, pt)
            # The count's table starts with the claims that have no event.
            numbers = np.r_[exact[NIL_CLOSING].sum(), exact[COUNT, :-1]], *exact[1:]
            ends, goes_on = _ways_on(chance, count, quiet, pt)
            pm.Potential("spells", (np.stack(numbers) * pt.log(pt.stack(chance))).sum())
            if len(claims):
                pm.Potential("open_claims", claims @ pt.log(ends + goes_on))

    def check(self, statistics: Statistics, posterior: Draws, rng: np.random.Generator) -> Checked:
        table = comparison(statistics[self.name]).drop(columns="trials").round({"largest gap": 3})
        table["chosen"] = np.where(table["chosen"], "yes", "")
        index = pd.Index(table.pop("of") + ": " + table.pop("family"), name="law")
        return {f"Laws of the {self.name}": table.set_index(index)}, []

    def _compare(self, statistics: xr.Dataset) -> dict[str, Any]:
        exact, beyond, _ = _shared_out(statistics)
        fitted = [own.any() for own in statistics["exact"].to_numpy()]
        fitted[COUNT] = fitted[GAP]  # a claim's one event needs no law
        # Claims older than the record teach nothing, but their states must be possible.
        count, quiet = (
            statistics[own].to_numpy()[~statistics["whole"].to_numpy()].max(initial=-1)
            for own in ("count", "quiet")
        )
        tables = [
            getattr(self, name)
            .compare(exact[law], beyond[law], int(count if law == COUNT else quiet + 1))
            .assign(of=name)
            for law, name in enumerate(LAWS)
            if fitted[law]
        ]
        columns = {name: np.array(list(values)) for name, values in pd.concat(tables).items()}
        return {f"candidate.{name}": ("candidate", values) for name, values in columns.items()}


class PaymentTiming(Timing):
    """Of payments and recoveries alike."""

    name: ClassVar[str] = "payments"

    def events(self, periods: Periods) -> pd.DataFrame:
        return periods.changes("paid")


class PositivePaymentTiming(PaymentTiming):
    """Of those since paid to date was last zero or less, for a model of its log."""

    def events(self, periods: Periods) -> pd.DataFrame:
        return periods.positive_changes("paid")


class EstimateTiming(Timing):
    """Of the first case estimate and its adjustments."""

    name: ClassVar[str] = "estimates"

    def events(self, periods: Periods) -> pd.DataFrame:
        return periods.positive_changes("incurred")


def comparison(statistics: xr.Dataset) -> pd.DataFrame:
    """Each law's candidates, best first."""
    columns = within("candidate", {str(name): own for name, own in statistics.items()})
    return pd.DataFrame({name: values.to_numpy() for name, values in columns.items()})


def chosen_laws(statistics: xr.Dataset) -> dict[str, CountLaw]:
    """A law of which the data show no case is left out, and its value is always nil."""
    rows = comparison(statistics).query("chosen").itertuples()
    return {row.of: CountLaw(row.family, int(row.masses), int(row.trials)) for row in rows}


def longest_seen(statistics: xr.Dataset) -> Integers:
    """By law."""
    exact = statistics["exact"].to_numpy()
    return np.asarray((np.arange(exact.shape[1]) * (exact > 0)).max(axis=1))


def prospects(statistics: xr.Dataset, draws: Draws) -> Prospects:
    chance = np.broadcast_arrays(*_chances(statistics, draws, np))
    count, quiet = statistics["count"].to_numpy(), statistics["quiet"].to_numpy()
    ends, goes_on = _ways_on(chance, count, quiet, np)
    survival = np.ascontiguousarray(at_least(np.stack(chance, axis=1)))
    if "gap" not in chosen_laws(statistics):
        goes_on = goes_on * (count == 0)
    return Prospects(survival, np.ascontiguousarray(goes_on / (ends + goes_on)))


def silence(statistics: xr.Dataset) -> Floats:
    """What each open claim's quiet spell adds to the log odds that its last event has a sequel."""
    survival, quiet = at_least(_shared_out(statistics)[2]), statistics["quiet"].to_numpy()
    return np.asarray(np.log(survival[GAP, quiet] / survival[CLOSING, quiet + 1]))


def _so_far(periods: Periods, events: pd.DataFrame) -> tuple[Integers, Integers]:
    """Each claim's number of events, and the period of the last or else of its report."""
    claim, last = events["claim"].to_numpy(), periods.claims["report"].to_numpy().copy()
    np.maximum.at(last, claim, events["period"].to_numpy())
    return np.bincount(claim, minlength=len(last)), last


def _chances(statistics: xr.Dataset, named: Any, xp: Any) -> list[Any]:
    laws, length = chosen_laws(statistics), statistics.sizes["value"]
    none = np.eye(1, length)[0]
    chance = [xp.add(none, FLOOR)] * len(LAWS)
    for name, law in laws.items():
        hazard, rate, size = (named.get(f"{name}_{own}") for own in ("masses", "rate", "size"))
        chance[list(LAWS).index(name)] = law.chances(length, hazard, rate, size, xp)
    nil = named["nil"][..., None] if "nil" in named else FLOOR
    chance[COUNT] = nil * none + (1 - nil) * (1 - none) * chance[COUNT][..., np.arange(length) - 1]
    return chance


def _ways_on(chance: Any, count: Integers, quiet: Integers, xp: Any) -> tuple[Any, Any]:
    """The chances of an open claim's record if it has had its last event, and if it has not."""
    survival, begun = at_least(xp.stack(list(chance)), xp), count > 0
    to_close = survival[CLOSING][..., quiet + 1], survival[NIL_CLOSING][..., quiet + 1]
    to_next = survival[GAP][..., quiet], survival[FIRST][..., quiet + 1]
    return (
        chance[COUNT][..., count] * xp.where(begun, *to_close),
        survival[COUNT][..., count + 1] * xp.where(begun, *to_next),
    )


def _censored(statistics: xr.Dataset) -> tuple[Integers, Integers, Integers]:
    """The distinct states of the open claims, and how many are in each."""
    states = np.stack([statistics["count"], statistics["quiet"]])[:, statistics["whole"].to_numpy()]
    (count, quiet), claims = np.unique(states, axis=1, return_counts=True)
    return count, quiet, claims


def _shared_out(statistics: xr.Dataset) -> tuple[Floats, Floats, Floats]:
    """Exact and censored spells by law, so that each law can be chosen alone; and their chances.

    EM shares each open claim between its two ways on, under laws with a hazard for every value.
    The data cannot say which way a claim will go that has been quiet for longer than any wait that
    ended in an event. As in a cure model, it is taken to be waiting to close.
    """
    closed = statistics["exact"].to_numpy().astype(float)
    count, quiet, claims = _censored(statistics)
    begun, share = count > 0, np.full(len(count), 0.5)
    for _ in range(100):
        exact, beyond = closed.copy(), np.zeros_like(closed)
        going, ending = claims * share, claims * (1 - share)
        np.add.at(exact[COUNT], count[begun] - 1, ending[begun])
        np.add.at(beyond[COUNT], count, going * begun)
        np.add.at(beyond, (np.where(begun, GAP, FIRST), quiet + ~begun), going)
        np.add.at(beyond, (np.where(begun, CLOSING, NIL_CLOSING), quiet + 1), ending)
        hazard = np.array([hazards(*own) for own in zip(exact, beyond, strict=True)])
        hazard[~closed.any(axis=1), 0], hazard[:, -1] = 1, 1
        hazard[[FIRST, GAP], longest_seen(statistics)[[FIRST, GAP]]] = 1
        chance = hazard * np.cumprod(np.c_[np.ones(len(LAWS)), 1 - hazard[:, :-1]], axis=1)
        nil = closed[NIL_CLOSING].sum() + ending[~begun].sum()
        nil /= closed[[COUNT, NIL_CLOSING]].sum() + claims.sum()
        chance[COUNT] = np.r_[nil, (1 - nil) * chance[COUNT, :-1]]
        ends, goes_on = _ways_on(chance.clip(min=FLOOR), count, quiet, np)
        share = goes_on / (ends + goes_on)
    return exact, beyond, chance.clip(min=FLOOR)
