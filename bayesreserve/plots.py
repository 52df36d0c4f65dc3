"""Each plot of the reports, as a function that returns its matplotlib figure."""

from bayesreserve.report.fit_plots import checks
from bayesreserve.report.plots import (
    cashflows,
    distribution,
    largest_claims,
    origins,
    unreported_claims,
)
from bayesreserve.report.posterior_plots import energy, priors, ranks

__all__ = [
    "cashflows",
    "checks",
    "distribution",
    "energy",
    "largest_claims",
    "origins",
    "priors",
    "ranks",
    "unreported_claims",
]
