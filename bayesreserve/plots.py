"""Each plot of the reports, as a function that returns its matplotlib figure."""

from bayesreserve.plotting.fit_plots import checks
from bayesreserve.plotting.plots import (
    cashflows,
    distribution,
    largest_claims,
    origins,
    unreported_claims,
)
from bayesreserve.plotting.posterior_plots import energy, priors, ranks
from bayesreserve.plotting.review_plots import inflation, link_ratios, movement, pattern

__all__ = [
    "cashflows",
    "checks",
    "distribution",
    "energy",
    "inflation",
    "largest_claims",
    "link_ratios",
    "movement",
    "origins",
    "pattern",
    "priors",
    "ranks",
    "unreported_claims",
]
