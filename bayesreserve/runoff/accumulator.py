"""Where every kernel adds up what its simulated claims do."""

from typing import Any, NamedTuple

import numpy as np

from bayesreserve.arrays import Floats, Integers, sums
from bayesreserve.data.chain_ladder import ratio
from bayesreserve.data.periods import DAYS_A_YEAR
from bayesreserve.jit import compiled
from bayesreserve.search import places

RBNS, IBNR = range(2)
LATEST = 200  # claims, whose policy terms the unreported ones take
Rows = list[tuple[float, float, float, float]]  # of `Moves`, as a compiled loop makes them


class Timeline(NamedTuple):
    """Where times on the model's clock fall in the results."""

    origin_starts: Floats
    period_ends: Integers  # months after the valuation date
    period_of_day: Integers  # for each day after it

    def origin_of(self, accident: Floats) -> Integers:
        return places(self.origin_starts[1:], accident)

    def period_of(self, time: Floats) -> Integers:
        day = np.clip(time * DAYS_A_YEAR, 0, len(self.period_of_day) - 1)
        return np.asarray(self.period_of_day[day.astype(int)])


class Runs(NamedTuple):
    """A row for each claim in each simulation.

    `claim` is a position in the portfolio: of the claim itself or, in the part `IBNR`, of a
    reported claim whose policy terms it takes.
    """

    simulation: Integers
    part: Integers
    origin: Integers
    claim: Integers


class Moves(NamedTuple):
    """What the runs do, in any order.

    `opens` is 1 where a claim is reported, reopens or starts open, -1 where it closes, else nil.
    """

    run: Integers
    period: Integers
    amount: Floats
    opens: Integers


@compiled
def record(rows: Rows, run: int, period: int, amount: float, opens: int) -> None:
    rows.append((float(run), float(period), amount, float(opens)))


class Accumulator:
    """A batch of simulations. A kernel `start`s its runs, and then `pay`s and `count`s on them.

    A compiled loop adds to `payments` and `events` itself, and its results are `credit`ed.
    The moves are kept only `by_claim`, for terms that apply to each claim's running total.
    """

    def __init__(
        self, simulations: int, events: int, timeline: Timeline, is_open: np.ndarray, by_claim: bool
    ) -> None:
        self.simulations, self.timeline = simulations, timeline
        self.is_open, self.by_claim = is_open, by_claim
        origins, periods = len(timeline.origin_starts), len(timeline.period_ends)
        self.payments = np.zeros((simulations, 2, origins, periods))  # by part, origin and period
        self.events = np.zeros((simulations, events, periods), dtype=np.int64)
        self.amounts: dict[str, Any] = {}  # sums that the development's findings need
        self.totals = np.zeros(0)  # by run
        self._runs: list[Runs] = []
        self._moves: list[Any] = []

    def start(self, simulation: Integers, part: Any, origin: Integers, claim: Integers) -> Integers:
        """Enter some claims, and return their runs' numbers."""
        self._runs.append(Runs(*np.broadcast_arrays(simulation, part, origin, claim)))
        first, self.totals = len(self.totals), np.append(self.totals, np.zeros(len(simulation)))
        return np.arange(first, len(self.totals))

    def stand_ins(self, count: int, rng: np.random.Generator) -> Integers:
        """For unreported claims of which a model knows no more, recent claims at random."""
        return len(self.is_open) - 1 - rng.integers(min(len(self.is_open), LATEST), size=count)

    def pay(self, run: Integers, period: Any, amount: Floats, opens: Any = 0) -> None:
        np.add.at(self.payments.reshape(-1), self._cells(run, period), amount)
        np.add.at(self.totals, run, amount)
        self._log(run, period, amount, opens)

    def switch(self, run: Integers, period: Any, opens: Any) -> None:
        """Claims open or close without paying."""
        self._log(run, period, 0.0, opens)

    def count(self, event: int, simulation: Integers, period: Integers) -> None:
        _, kinds, periods = self.events.shape
        np.add.at(self.events.reshape(-1), (simulation * kinds + event) * periods + period, 1)

    def credit(self, run: Integers, totals: Floats, rows: Floats) -> None:
        """A compiled loop's total for each of these runs, and its moves by position among them."""
        # A cached kernel gives its own copy of the dtype, which makes `add.at` ten times as slow.
        np.add.at(self.totals, run, totals.view(float))
        self._log(run[rows[:, 0].astype(np.int64)], *rows.T[1:])

    def scale(self, factor: Floats) -> None:
        """Multiply what each run has paid so far. The kernel sees to `payments`."""
        self.totals *= factor
        self._moves = [(r, p, amount * factor[r], o) for r, p, amount, o in self._moves]

    def adjust(self, factor: Floats) -> None:
        """Multiply every payment by a factor for its simulation, origin and period."""
        before = self.payments.sum(axis=3)
        self.payments *= factor[:, None]
        simulation, part, origin, _ = self.runs()
        # Without its moves, a claim's timing is taken to be that of its origin.
        self.totals *= ratio(self.payments.sum(axis=3), before, 1.0)[simulation, part, origin]
        self._moves = [
            (run, period, amount * factor[simulation[run], origin[run], period.astype(int)], opens)
            for run, period, amount, opens in self._moves
        ]

    def runs(self) -> Runs:
        if len(self._runs) > 1:
            self._runs = [Runs(*map(np.concatenate, zip(*self._runs, strict=True)))]
        return self._runs[0]

    def moves(self) -> Moves:
        run, period, amount, opens = map(np.concatenate, zip(*self._moves, strict=True))
        return Moves(run, period.astype(np.int16), amount.astype(float), opens.astype(np.int8))

    def by_cell(self, moves: Moves, amount: Floats) -> Floats:
        """An amount for each move, added up as `payments` are."""
        summed = sums(self._cells(moves.run, moves.period), amount, self.payments.size)
        return summed.reshape(self.payments.shape)

    def by_open_claim(self, totals: Floats) -> Floats:
        """A total for each run, by simulation and open claim in the portfolio's order."""
        place, count = np.cumsum(self.is_open) - 1, int(self.is_open.sum())
        summed, first = np.zeros(self.simulations * count), 0
        for simulation, part, _, claim in self._runs:
            listed = (part == RBNS) & self.is_open[claim]
            own, first = totals[first : first + len(claim)], first + len(claim)
            np.add.at(summed, (simulation * count + place[claim])[listed], own[listed])
        return summed.reshape(self.simulations, count)

    def _cells(self, run: Integers, period: Any) -> Integers:
        (simulation, part, origin, _), (_, _, origins, periods) = self.runs(), self.payments.shape
        return np.asarray(((simulation * 2 + part) * origins + origin)[run] * periods + period)

    def _log(self, run: Integers, period: Any, amount: Any, opens: Any) -> None:
        if self.by_claim:
            self._moves.append(np.broadcast_arrays(run, period, amount, opens))
