"""The run-off check: simulate the claims that were open in earlier years, against their paid.

Nothing is fitted again, and the fit has seen these payments. So a pass is weaker than a back-test,
but a miss shows that the parts, each fitted to its own rows, do not add up to the money. The
cohorts are judged as one sum, since one of three would often stray by chance.
"""

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.arrays import Floats
from bayesreserve.components.component import Checked
from bayesreserve.components.reports import Unreported
from bayesreserve.findings import Finding
from bayesreserve.inference.checks import against
from bayesreserve.inference.fit import Fit, posterior_arrays
from bayesreserve.inference.names import Statistics, under, within
from bayesreserve.ledger.cohorts import YEARS, cohorts_of
from bayesreserve.ledger.ledger import Ledger
from bayesreserve.ledger.transactions import CENT
from bayesreserve.runoff.accumulator import RBNS, Accumulator
from bayesreserve.runoff.development import Batch, Development
from bayesreserve.runoff.driver import timeline_of

TITLE = "Paid since by the claims that were open in earlier years"
SIMULATIONS, AT_ONCE = 200, 50
RARE = 2  # standard deviations
MATERIAL = 0.1  # of what was paid


def condense(development: Development, statistics: Statistics, ledger: Ledger) -> Statistics:
    """For each cohort, under a name such as `back_2`: itself, and the states of its claims."""
    kept, cohorts = dict[str, xr.Dataset](), cohorts_of(ledger)
    described = development.earlier_states(statistics, ledger, cohorts) if cohorts else []
    for cohort, states in zip(cohorts, described, strict=False):
        later = ledger.history.claims.iloc[cohort.later if development.claims_interact else []]
        about = xr.Dataset(
            {
                "place": ("member", cohort.claim),
                "paid": ("member", cohort.paid),
                "accident": ("later", later["accident"].to_numpy() - cohort.time),
                "report": ("later", (later["report"].to_numpy() - cohort.time).clip(min=0)),
            },
            attrs={"share": cohort.share},
        )
        kept |= under(f"back_{cohort.years}", {"cohort": about, **states})
    return kept


def check(development: Development, fit: Fit) -> Checked:
    """A fit that kept no cohort, such as one of an older release, has no such check."""
    statistics = fit.condensed.statistics
    cohorts = {y: statistics[name] for y in YEARS if (name := f"back_{y}.cohort") in statistics}
    if not cohorts:
        return {}, []
    share = np.array([own.attrs["share"] for own in cohorts.values()])
    actual = np.array([own["paid"].sum() for own in cohorts.values()]) / share
    simulated = np.column_stack([_run_off(development, fit, years) for years in cohorts]) / share
    table = against(actual, simulated, pd.Index(list(cohorts), name="years ago"))
    table.insert(0, "claims", ([own.sizes["member"] for own in cohorts.values()] / share).round())
    gap = np.median(simulated, axis=0).sum() - actual.sum()
    chance = min(simulated.std(axis=0).sum(), _lumpiness(list(cohorts.values())))
    missed = abs(gap) > max(RARE * chance, MATERIAL * abs(actual.sum()))
    return {TITLE: table}, [_miss(table, gap > 0)] if missed else []


def _lumpiness(cohorts: list[xr.Dataset]) -> float:
    """A bound on the standard deviation of all that they paid, from the payments themselves.

    Without it, a model whose tail is far too heavy would excuse its own miss.
    """
    place = np.concatenate([own["place"] for own in cohorts])
    paid = np.concatenate([own["paid"] / own.attrs["share"] for own in cohorts])
    return float(np.linalg.norm(np.bincount(place, paid)))


def _run_off(development: Development, fit: Fit, years: int) -> Floats:
    """What the cohort pays up to the valuation date, in each simulation."""
    kept = dict(within(f"back_{years}", fit.condensed.statistics))
    cohort = kept.pop("cohort")
    statistics = development.wound_back(_narrowed(fit.condensed.statistics, cohort), kept, years)
    posterior, timeline = posterior_arrays(fit), timeline_of(fit)
    chosen = np.linspace(0, len(posterior["delay.chance"]) - 1, SIMULATIONS, dtype=int)
    later = Unreported(
        np.repeat(np.arange(AT_ONCE), cohort.sizes["later"]),
        *(np.tile(cohort[name].to_numpy(), AT_ONCE) for name in ("accident", "report")),
    )
    rng, is_open = np.random.default_rng([fit.seed, years]), np.ones(cohort.sizes["member"], bool)
    totals = []
    for batch in chosen.reshape(-1, AT_ONCE):
        draws = {name: values[batch] for name, values in posterior.items()}
        accumulator = Accumulator(AT_ONCE, len(development.event_names), timeline, is_open, False)
        development.simulate(Batch(statistics, draws, later, accumulator, rng))
        since = accumulator.payments[:, RBNS][..., timeline.period_ends <= 12 * years]
        totals.append(since.sum(axis=(1, 2)))
    return np.concatenate(totals)


def _narrowed(statistics: Statistics, cohort: xr.Dataset) -> Statistics:
    """Whatever is kept for every claim of the portfolio, for those of the cohort alone."""
    claims, place = statistics["all_claims"].sizes["claim"], cohort["place"].to_numpy()
    return {
        name: own.isel(claim=place) if own.sizes.get("claim") == claims else own
        for name, own in statistics.items()
    }


def _miss(table: pd.DataFrame, high: bool) -> Finding:
    """It quotes the cohort that is furthest out."""
    gaps = (table["expected"] - table["actual"]) / table["actual"].abs().clip(lower=CENT)
    years = gaps.idxmax() if high else gaps.idxmin()
    claims, actual, expected = (table[name][years] for name in ("claims", "actual", "expected"))
    by = f"{abs(expected / actual - 1):.0%} " if actual > 0 else ""
    message = (
        f"The {claims:,.0f} claims that were open {'a year' if years == 1 else f'{years} years'} "
        f"ago have paid {actual:,.0f} since, and this fit expects {expected:,.0f} of them: {by}too "
        f"{'much' if high else 'little'}, which is more than chance explains. Its amounts are too "
        f"{'high or come too soon' if high else 'low or come too late'}. Back-test it beside "
        "another model before you rely on it."
    )
    return Finding("missed-payments", "warning", message)
