"""The numbers of unreported claims and of events, gathered batch by batch."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from bayesreserve.arrays import Floats, Integers
from bayesreserve.components.reports import Unreported
from bayesreserve.data.periods import DAYS_A_YEAR
from bayesreserve.runoff.accumulator import Timeline
from bayesreserve.runoff.by_period import ByPeriod


class Counted(NamedTuple):
    """One batch of what `Counts` holds."""

    events: Integers
    reports: Integers
    ibnr: Integers
    by_day: Integers


def counted(unreported: Unreported, events: Integers, timeline: Timeline) -> Counted:
    simulation, accident, report = unreported

    def by_future(place: Integers, places: int) -> Integers:
        cells = np.bincount(simulation * places + place, minlength=len(events) * places)
        return cells.reshape(-1, places)

    days = _days(timeline)
    return Counted(
        events,
        by_future(timeline.period_of(report), len(timeline.period_ends)),
        by_future(timeline.origin_of(accident), len(timeline.origin_starts)),
        np.bincount(np.clip(-accident * DAYS_A_YEAR, 0, days - 1).astype(int), minlength=days),
    )


def _days(timeline: Timeline) -> int:
    return round(-float(timeline.origin_starts[0]) * DAYS_A_YEAR)


class Counts:
    def __init__(self, draws: int, event_names: Sequence[str], timeline: Timeline) -> None:
        self.event_names, self.timeline = event_names, timeline
        periods = len(timeline.period_ends)
        self.events = ByPeriod((draws, len(event_names), periods), np.int32)
        self.reports = ByPeriod((draws, periods), np.int32)
        self.ibnr = np.zeros((draws, len(timeline.origin_starts)), np.int32)
        # By days from the accident to the valuation date, which lets a roll-forward split a year.
        self.by_day = np.zeros(_days(timeline))

    def add(self, draws: slice, batch: Counted) -> None:
        self.events.add(batch.events)
        self.reports.add(batch.reports)
        self.ibnr[draws] = batch.ibnr
        self.by_day += batch.by_day / len(self.ibnr)

    @property
    def periods(self) -> int:
        """Up to the last in which anything happens."""
        return max(self.events.periods, self.reports.periods)

    def labelled(self, origins: Sequence[str], periods: int) -> xr.Dataset:
        return xr.Dataset(
            {
                "ibnr": (("draw", "origin"), self.ibnr),
                "reports": (("draw", "period"), self.reports.finish(periods)),
                "events": (("draw", "event", "period"), self.events.finish(periods)),
                "ibnr_by_day": ("days_back", self.by_day),
            },
            {
                "draw": np.arange(len(self.ibnr)),
                "origin": list(origins),
                "period": self.timeline.period_ends[:periods],
                "event": list(self.event_names),
                "days_back": np.arange(len(self.by_day)),
            },
        )


def counts_within(counts: xr.Dataset, periods: int) -> Floats:
    """By simulation, the reports and each kind of event in the first periods."""
    each = (counts[name].to_numpy()[..., :periods].sum(axis=-1) for name in ("reports", "events"))
    return np.column_stack(list(each)).astype(float)
