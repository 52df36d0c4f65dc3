"""Each claim's past as spells between events, in the terms of Antonio and Plat (2010)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.arrays import Floats, Integers, sums
from bayesreserve.data.periods import month_number, month_start, precision
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding
from bayesreserve.ledger.clock import DAY, booking_dates, middle, phase, years
from bayesreserve.ledger.transactions import previous

# A claim's state: before its first event, after it, or closed.
FIRST, LATER, CLOSED = range(3)
STATES = ("first", "later", "closed")

# An event switches the status (settles or reopens), pays, or does both. For an open claim these
# are the paper's types 1, 2 and 3.
SWITCH, SWITCH_AND_PAY, PAY = range(3)
CENSORED = -1
ROUNDING = 0.15  # ages and lengths are rounded in steps of this on the log scale


@dataclass(frozen=True)
class History:
    """Times are on the model's clock, and `claim` is a position in the portfolio's claims.

    - `claims`: `accident`, `report`, the accident as `dated` in the file, and at the valuation
      date `state`, `since` (its last event) and `paid`.
    - `spells`: `claim`, `state`, `start`, `stop`, the `event` that ended it, `when` that was,
      what it `paid`, and `paid_before`. Each claim's last spell is censored at time nil.
    - `windows`: where events are only known to lie between two dates, those dates. A spell then
      stops at the end of its event's window, and `when` is the window's middle.
    - `unit`: the time that an accident or report date stands for.
    """

    claims: pd.DataFrame
    spells: pd.DataFrame
    windows: Floats | None
    unit: float

    @property
    def window(self) -> float:
        """The usual length of a window, in whole months where it is near that; nil for none."""
        if self.windows is None:
            return 0.0
        usual = float(np.median(np.diff(self.windows)))
        return round(usual * 12) / 12 if usual > 25 * DAY else usual


def history_of(
    portfolio: Portfolio, transactions: pd.DataFrame, findings: list[Finding]
) -> History:
    claim, time, paid, closed = (
        transactions[name].to_numpy() for name in ("claim", "time", "paid", "closed")
    )
    moves, valuation = (paid != 0) | (closed != previous(closed, claim, False)), portfolio.valuation
    windows = _windows(portfolio, transactions["date"][moves], findings)
    if windows is not None:
        time = windows[np.searchsorted(windows, time)]

    # A claim is watched from the start of its report day, so that no spell is empty.
    accidents, reports = portfolio.claims["accident_date"], booking_dates(portfolio)
    report = middle(reports, valuation) - DAY / 2
    first = np.flatnonzero(np.diff(claim, prepend=-1))
    listed = claim[first]
    report[listed] = np.minimum(report[listed], time[first] - DAY / 2)
    accident = np.minimum(middle(accidents, valuation), report)

    spells = _spells(_events(claim, time, paid, closed), report)
    spells["when"] = spells["stop"]
    if windows is not None:
        opening = windows[np.maximum(np.searchsorted(windows, spells["stop"]) - 1, 0)]
        spells["when"] = (np.maximum(opening, spells["start"]) + spells["stop"]) / 2
    last = spells[spells["event"] == CENSORED]
    claims = pd.DataFrame(
        {
            "accident": accident,
            "report": report,
            "dated": years(accidents, valuation) + DAY / 2,
            "state": last["state"].to_numpy(),
            "since": last["start"].to_numpy(),
            "paid": portfolio.balances["paid"].to_numpy(),
        }
    )
    if windows is not None and portfolio.layout == "snapshots":
        claims, spells = _after_first_run(claims, spells, windows, findings)
    return History(
        claims, spells, windows, max(precision(accidents), precision(reports)) / 12 or DAY
    )


def _events(claim: Integers, time: Floats, paid: Floats, closed: np.ndarray) -> pd.DataFrame:
    """A claim's rows of one day or window are one event, if they pay or switch its status."""
    last = (np.diff(claim, append=-1) != 0) | (np.diff(time, append=np.inf) != 0)
    paid = sums(np.cumsum(last) - last, paid, 0).round(6)
    claim, time, closed = claim[last], time[last], closed[last]
    switches, pays = closed != previous(closed, claim, False), paid != 0
    event = np.where(switches, np.where(pays, SWITCH_AND_PAY, SWITCH), PAY)
    columns = {"claim": claim, "stop": time, "paid": paid, "closed": closed, "event": event}
    kept = switches | pays
    return pd.DataFrame({name: own[kept] for name, own in columns.items()}, copy=False)


def _spells(events: pd.DataFrame, report: Floats) -> pd.DataFrame:
    claims = np.arange(len(report))
    after = np.searchsorted(events["claim"], claims, side="right")
    ends = {"stop": 0.0, "paid": 0.0, "closed": False, "event": CENSORED}
    censored: dict[str, Any] = {"claim": claims, **ends}
    spells = pd.DataFrame(
        {name: np.insert(events[name].to_numpy(), after, own) for name, own in censored.items()},
        copy=False,
    )
    claim = spells["claim"].to_numpy()
    spells["state"] = previous(np.where(spells.pop("closed"), CLOSED, LATER), claim, FIRST)
    spells["start"] = previous(spells["stop"].to_numpy(), claim, report[claim])
    spells["paid_before"] = spells.groupby("claim")["paid"].cumsum() - spells["paid"]
    return spells


def _windows(portfolio: Portfolio, dates: pd.Series, findings: list[Finding]) -> Floats | None:
    valuation = portfolio.valuation
    if portfolio.layout == "snapshots":
        return _run_windows(portfolio, findings)
    span = precision(dates)
    if not span:
        return None
    # Dates at month ends close their windows, whichever month the books' year ends in.
    ends = month_number(dates[dates.dt.is_month_end]) + 1
    shift = (
        np.bincount(ends % span).argmax()
        if 2 * len(ends) > len(dates)
        else phase(dates, span, valuation)
    )
    first = (month_number(portfolio.claims["report_date"].min()) - shift) // span * span + shift
    starts = month_start(np.arange(first, int(month_number(valuation)) + 2, span))
    edges, unit = years(starts, valuation), {1: "month", 3: "quarter", 12: "year"}[span]
    if 0 not in edges:
        raise InputError(
            f"Payments and closings are dated only to the {unit}, so the claims cannot be valued "
            f"in the middle of one. Value at {starts[edges < 0][-1] - np.timedelta64(1, 'D')}."
        )
    message = f"Payments and closings are dated only to the {unit}, and are modelled as such."
    findings.append(Finding("event-dates", "note", message))
    return edges


def _run_windows(portfolio: Portfolio, findings: list[Finding]) -> Floats:
    """The loss runs, with a window of the usual length before the first."""
    runs = years(portfolio.loss_runs, portfolio.valuation) + DAY
    if len(runs) < 2:
        raise InputError(
            "One loss run does not show how claims develop. Give at least two, or the claims "
            "with their closing dates."
        )
    gaps = np.diff(runs)
    usual = np.median(gaps)
    if np.any(np.abs(gaps / usual - 1) > 0.25):
        message = (
            f"The loss runs are from {gaps.min() / DAY:.0f} to {gaps.max() / DAY:.0f} days apart, "
            "but what is paid between two is modelled as one payment whatever the gap. Keep to "
            "evenly spaced runs if you can."
        )
        findings.append(Finding("uneven-loss-runs", "warning", message))
    return np.append(runs[0] - usual - 3 * DAY, runs)


def _after_first_run(
    claims: pd.DataFrame, spells: pd.DataFrame, windows: Floats, findings: list[Finding]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A claim that is older than the loss runs is watched from the first of them.

    If it was closed by then, no one knows since when. It says nothing of how soon claims reopen,
    and for its own future it is taken to have closed halfway from its report.
    """
    first_run, old = windows[1], claims["report"] < windows[0]
    if not old.any():
        return claims, spells
    message = (
        f"{old.sum():,} claims were reported well before the first loss run. What they had paid by "
        "then counts as paid, but not as evidence on the timing or size of payments."
    )
    findings.append(Finding("before-first-run", "note", message))
    quiet = old & (claims["since"] <= first_run)
    claims = claims.assign(since=claims["since"].mask(quiet, (claims["report"] + first_run) / 2))
    early = old.to_numpy()[spells["claim"]] & (spells["start"] <= first_run)
    spells = spells.assign(start=spells["start"].mask(early, first_run))
    return claims, spells[~early | ((spells["stop"] > first_run) & (spells["state"] != CLOSED))]


def split_spells(spells: pd.DataFrame, windows: Floats, report: Floats) -> pd.DataFrame:
    """A row for each window of each spell: `claim`, `state`, `age`, `length` and `event`."""
    first = np.searchsorted(windows, spells["start"] + DAY / 100)
    number = np.searchsorted(windows, spells["stop"]) - first + 1
    spell = np.repeat(np.arange(len(spells)), number)
    step = np.arange(len(spell)) - np.repeat(np.cumsum(number) - number, number)
    rows, end = spells.iloc[spell], first[spell] + step
    start = np.maximum(windows[np.maximum(end - 1, 0)], rows["start"])
    return pd.DataFrame(
        {
            "claim": rows["claim"],
            "state": rows["state"],
            "age": _rounded(start - report[rows["claim"]], around=1.0),
            "length": _rounded(windows[end] - start, around=np.median(np.diff(windows))),
            "event": np.where(step == number[spell] - 1, rows["event"], CENSORED),
        }
    )


def _rounded(time: Any, around: Any) -> Floats:
    steps = np.round(np.log(np.maximum(time, DAY / 4) / around) / ROUNDING)
    return np.where(time > 0, around * np.exp(steps * ROUNDING), 0)
