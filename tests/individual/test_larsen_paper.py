"""The facts that Larsen (2007) states, at the maximum of the model's own likelihood."""

import approximate
import pandas as pd
import pytensor.tensor as pt
import pytest
from discrete_claims import QUICK, arrivals, assert_mean, fit_at
from scipy.optimize import minimize
from small_claims import portfolio

import bayesreserve as br


def at_maximum(built, names):
    """The parameters where these observed variables are likeliest. Priors and smoothing are off.

    A gamma's spread is held: the best means do not depend on it, and one size gives it no maximum.
    """
    cost = -built.logp([built[name] for name in names])
    slopes = pt.grad(cost, built.value_vars, disconnected_inputs="ignore")
    free = [float("size::sigma" not in value.name) for value in built.value_vars]
    outputs = [cost, pt.concatenate([x.ravel() * own for x, own in zip(slopes, free, strict=True)])]
    evaluate, start = approximate.evaluator(built, outputs)
    best = minimize(evaluate, start, jac=True, method="BFGS", options={"gtol": 1e-5})
    return approximate.named_values(built)(best.x)


def test_counts_without_covariates_are_the_chain_ladders():
    """Section 4.1. The exposure is uneven, and must make no difference."""
    counts = [[30, 14, 5, 2], [22, 19, 3], [41, 12], [17]]
    first, second, third = (44 + 41 + 53) / (30 + 22 + 41), (49 + 44) / (44 + 41), 51 / 49
    to_come = [0, 44 * (third - 1), 53 * (second * third - 1), 17 * (first * second * third - 1)]
    dates = [
        (f"{2018 + origin}-07-01", f"{2018 + origin + delay}-07-01")
        for origin, row in enumerate(counts)
        for delay, count in enumerate(row)
        for _ in range(count)
    ]
    claims = {str(claim): own for claim, own in enumerate(dates)}
    rows = [(claim, own[1], 100, True) for claim, own in claims.items()]
    starts = pd.date_range("2018", periods=4, freq="YS")
    exposure = pd.DataFrame(
        {
            "period_start": starts,
            "period_end": starts + pd.offsets.YearEnd(),
            "exposure": [1, 3, 2, 5],
        }
    )
    known = portfolio(claims, rows, exposure=exposure)
    model = br.load_model("larsen").with_settings(
        {"occurrence.grain": "year", "occurrence.seasonal": False, "delay.family": "free"}
    )
    point, condensed = at_maximum(model.build(known), ["reports"]), model.condense(known)
    unseen = condensed.statistics["reports"]["unseen"].to_numpy()
    expected = point["occurrence.intensity"] * (unseen @ point["delay.chance"])
    assert expected == pytest.approx(to_come, abs=1e-3)
    reserves = fit_at(model, condensed, {name: [own] for name, own in point.items()}).predict(4000)
    assert_mean(reserves.counts["ibnr"].to_numpy()[:, 1:], to_come[1:])


def test_the_opening_example_reserves_two_where_the_chain_ladder_reserves_nothing():
    """Section 1: four claims that pay (0, 2), (2, 0), (1, 1) and (0, ?)."""
    paid = {"2018": (0, 2), "2019": (2, 0), "2020": (1, 1), "2021": (0,)}
    claims = {year: (f"{year}-02-0{n + 1}", f"{year}-03-0{n + 1}") for n, year in enumerate(paid)}
    rows = [
        (year, f"{int(year) + age}-06-{10 + int(year) % 10 + age}", amount, False)
        for year, amounts in paid.items()
        for age, amount in enumerate(amounts)
    ]
    known = portfolio(claims, rows)
    own = {"grain": "year", "years": 2, "settlement": "none", "factors": []}
    model = br.load_model("larsen").with_settings(
        QUICK | {f"development.{name}": value for name, value in own.items()}
    )
    built, condensed = model.build(known), model.condense(known)
    point = at_maximum(built, [rv.name for rv in built.observed_RVs if rv.name != "reports"])
    point |= arrivals(condensed, 1e-9)
    fit = fit_at(model, condensed, {name: [own] for name, own in point.items()})
    reserves = fit.predict(20_000)
    assert_mean(reserves.draws()["total"], 2, within=0.01)
    assert (reserves.summary()["mean"].xs("total", level=1)[["2018", "2019", "2020"]] == 0).all()
    assert br.load_model("mack").fit(known).predict(10).summary()["mean"]["all", "total"] == 0
