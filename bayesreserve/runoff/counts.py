"""The numbers of unreported claims and of events, gathered batch by batch."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesreserve.arrays import Integers
from bayesreserve.components.reports import Unreported
from bayesreserve.data.periods import DAYS_A_YEAR
from bayesreserve.runoff.accumulator import Timeline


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
        self.events = np.zeros((draws, len(event_names), periods), np.int32)
        self.reports = np.zeros((draws, periods), np.int32)
        self.ibnr = np.zeros((draws, len(timeline.origin_starts)), np.int32)
        # By days from the accident to the valuation date, which lets a roll-forward split a year.
        self.by_day = np.zeros(_days(timeline))

    def add(self, draws: slice, batch: Counted) -> None:
        self.events[draws], self.reports[draws], self.ibnr[draws] = batch[:3]
        self.by_day += batch.by_day / len(self.events)

    def active(self) -> NDArray[np.bool_]:
        """The periods in which anything happens."""
        return np.asarray(self.events.any(axis=(0, 1)) | self.reports.any(axis=0))

    def within(self, periods: int) -> NDArray[np.float64]:
        """By simulation, the reports and each kind of event in the first periods."""
        counts = self.reports[:, :periods].sum(axis=1), self.events[..., :periods].sum(axis=2)
        return np.column_stack(counts).astype(float)

    def labelled(self, origins: Sequence[str], periods: int) -> xr.Dataset:
        return xr.Dataset(
            {
                "ibnr": (("draw", "origin"), self.ibnr),
                "reports": (("draw", "period"), self.reports[:, :periods]),
                "events": (("draw", "event", "period"), self.events[..., :periods]),
                "ibnr_by_day": ("days_back", self.by_day),
            },
            {
                "draw": np.arange(len(self.events)),
                "origin": list(origins),
                "period": self.timeline.period_ends[:periods],
                "event": list(self.event_names),
                "days_back": np.arange(len(self.by_day)),
            },
        )
