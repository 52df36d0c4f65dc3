"""When accidents happen, what they will cost, and when they are reported."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesreserve.simulation.scenarios import Scenario

Days = NDArray[np.datetime64]
Floats = NDArray[np.float64]
Positions = NDArray[np.int64]

DAMAGE, THEFT, INJURY = range(3)
CLAIM_TYPES = ["damage", "theft", "injury"]
REGIONS = ["city", "town", "country"]
GROWTH = 0.05  # of the exposure, in a year
FREQUENCY = 0.08  # claims a vehicle year


@dataclass(frozen=True)
class Accidents:
    """One entry an accident. `size` is latent: no file shows it."""

    occurred: Days
    reported: Days
    claim_type: Positions
    region: Positions
    lawyer: NDArray[np.bool_]
    driver_age: Positions
    typical: Floats  # the median size of claims with these covariates
    size: Floats  # at the prices of the first day


def draw_exposure(rng: np.random.Generator, days: Days, claims: int) -> Floats:
    """The vehicle years earned on each day: a book that grows unevenly."""
    month = _count(days, "M")
    steps = rng.normal(GROWTH / 12, 0.006, month[-1] + 1)
    vehicles = np.exp(steps.cumsum())[month]
    return np.asarray(vehicles * claims / FREQUENCY / vehicles.sum())


def draw_accidents(
    rng: np.random.Generator, days: Days, exposure: Floats, count: int, scenario: Scenario
) -> Accidents:
    """So many accidents, in the order in which they are reported."""
    occurred = _occurrences(rng, days, exposure, count)
    region = rng.choice(len(REGIONS), count, p=[0.35, 0.4, 0.25])
    shares = np.array([[0.58, 0.16, 0.26], [0.62, 0.10, 0.28], [0.60, 0.06, 0.34]])
    shares[:, INJURY] *= scenario.injuries
    shares /= shares.sum(axis=1, keepdims=True)
    claim_type = (rng.random((count, 1)) > shares.cumsum(axis=1)[region, :2]).sum(axis=1)
    lawyer = rng.random(count) < np.array([0.03, 0.02, 0.45])[claim_type]
    driver_age = (18 + 67 * rng.beta(1.6, 2.6, count)).astype(np.int64)

    typical = (
        np.array([1_800, 3_500, 7_000])[claim_type]
        * np.array([1.15, 1.0, 0.95])[region]
        * np.where(lawyer, 2.0, 1.0)
        * (1 + 0.5 * np.exp((18 - driver_age) / 8))
    )
    spread = np.array([0.8, 0.7, 1.0])[claim_type]
    grave = (claim_type == INJURY) & (rng.random(count) < scenario.grave)
    surprise = spread * rng.standard_normal(count) + grave * rng.exponential(0.7, count)
    size = np.minimum(typical * np.exp(surprise), scenario.largest)

    reported = working_day(occurred, _delays(rng, claim_type, surprise))
    columns: list[Any] = [occurred, reported, claim_type, region, lawyer, driver_age, typical, size]
    order = np.argsort(reported, kind="stable")
    return Accidents(*(column[order] for column in columns))


def working_day(start: Days, wait: Floats) -> Days:
    """The office is shut at weekends, so what falls due then is booked on Monday."""
    return np.asarray(np.busday_offset(start + wait.astype("timedelta64[D]"), 0, roll="forward"))


def _occurrences(rng: np.random.Generator, days: Days, exposure: Floats, count: int) -> Days:
    """More in winter, and in some years and months than in others."""
    year, month = _count(days, "Y"), _count(days, "M")
    day_of_year = (days - days.astype("datetime64[Y]")).astype(np.int64)
    season = 0.15 * np.cos(2 * np.pi * (day_of_year - 10) / 365)
    luck = rng.normal(0, 0.03, year[-1] + 1)[year] + rng.normal(0, 0.04, month[-1] + 1)[month]
    rate = exposure * np.exp(season + luck)
    return np.repeat(days, rng.multinomial(count, rate / rate.sum()))


def _delays(rng: np.random.Generator, claim_type: Positions, surprise: Floats) -> Floats:
    """Most claims come within days. Injuries come late more often, and the large ones later."""
    count = len(claim_type)
    late = rng.random(count) < np.array([0.25, 0.10, 0.65])[claim_type]
    median = np.array([25, 15, 75])[claim_type] * np.exp(0.2 * surprise)
    slow = median * rng.lognormal(0, 1.25, count)
    # Claims lapse after ten years; the remainder avoids a heap on the last day.
    return np.where(late, slow % 3_650, rng.exponential(3, count))


def _count(days: Days, unit: str) -> Positions:
    """The month or the year of each day, from nought."""
    periods = days.astype(f"datetime64[{unit}]").astype(np.int64)
    return np.asarray(periods - periods[0])
