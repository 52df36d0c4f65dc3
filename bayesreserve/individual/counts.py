"""The numbers of unreported claims and of events, gathered batch by batch."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesreserve.components.component import Integers
from bayesreserve.components.reports import Unreported
from bayesreserve.data.periods import DAYS_A_YEAR
from bayesreserve.individual.development import Timeline


class Counts:
    def __init__(self, draws: int, event_names: Sequence[str], timeline: Timeline) -> None:
        self.event_names, self.timeline = event_names, timeline
        periods = len(timeline.period_ends)
        self.events = np.zeros((draws, len(event_names), periods), np.int32)
        self.reports = np.zeros((draws, periods), np.int32)
        self.ibnr = np.zeros((draws, len(timeline.origin_starts)), np.int32)
        # By days from the accident to the valuation date, which lets a roll-forward split a year.
        self.by_day = np.zeros(round(-timeline.origin_starts[0] * DAYS_A_YEAR))

    def add(self, draws: slice, unreported: Unreported, events: Integers) -> None:
        future, accident, report = unreported
        self.events[draws] = events
        np.add.at(self.ibnr[draws], (future, self.timeline.origin_of(accident)), 1)
        np.add.at(self.reports[draws], (future, self.timeline.period_of(report)), 1)
        day = np.clip(-accident * DAYS_A_YEAR, 0, len(self.by_day) - 1).astype(int)
        self.by_day += np.bincount(day, minlength=len(self.by_day)) / len(self.events)

    def active(self) -> NDArray[np.bool_]:
        """The periods in which anything happens."""
        return np.asarray(self.events.any(axis=(0, 1)) | self.reports.any(axis=0))

    def within(self, periods: int) -> NDArray[np.float64]:
        """By future, the reports and each kind of event in the first periods."""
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
