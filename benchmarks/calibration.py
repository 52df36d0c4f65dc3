"""Simulation-based calibration of each core component. docs/checking.md has the result.

python benchmarks/calibration.py [--cases 200] [COMPONENT ...]

One small simulated portfolio fixes the design: the cells, the time at risk and the covariates. The
priors are written out below, and see none of the data that are then drawn.
"""

import argparse
import time
from functools import cache

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

import bayesreserve as br
from bayesreserve.components.development_vector import DevelopmentVector, Layout
from bayesreserve.components.larsen.excess import Excess, large_rises
from bayesreserve.components.recoveries import Recoveries
from bayesreserve.components.regression.likelihood import LEVEL_SD, Likelihood
from bayesreserve.components.reports import observe_reports
from bayesreserve.simulation import simulate
from bayesreserve.studies.calibration import rank, ranks_by_nuts, ranks_by_weights, uniformity


def normal(mu, sigma):
    return br.Prior("Normal", mu=mu, sigma=sigma)


def about(median, sigma=0.3):
    return br.Prior("LogNormal", mu=float(np.log(median)), sigma=sigma)


@cache
def portfolio(claims, layout):
    tables = simulate(claims, years=3).known(layout)
    if layout == "snapshots":
        return br.read_portfolio(tables["snapshots"])
    return br.read_portfolio(tables["claims"], tables["transactions"], valuation="2024-12-31")


def design(claims, settings, layout="transactions"):
    settings = {"development.bands": [3000], "occurrence.grain": "year"} | settings
    model = br.load_model("antonio-plat").with_settings(settings)
    return model, model.condense(portfolio(claims, layout)).statistics


def reports(claims, family):
    smooth = family == "smooth"
    settings = {"delay.family": family, "delay.first_days": 2, "delay.drift": smooth}
    model, statistics = design(claims, settings)
    occurrence = {"level": normal(np.log(claims / 3), 0.3), "walk_sd": about(0.2)}
    delay = {"mu": normal(3, 0.4), "sigma": about(1.3, 0.2)}
    delay["first_days"] = br.Prior("Beta", alpha=4, beta=20)
    if smooth:
        delay = {"power": normal(-0.7, 0.15), "decay": normal(2, 0.5), "walk_sd": about(0.3)}
        delay |= {"tail": about(150), "drift": normal(0, 0.1)}
    intensity = model.occurrence.define(statistics["reports"], occurrence)
    chance = model.delay.define(statistics["reports"], delay)
    drift = pm.modelcontext(None).named_vars.get("delay::drift")
    observe_reports(statistics["reports"], intensity, chance, drift)


def hazards(claims, baseline, layout, by_age=False):
    own = {"baseline": baseline, "cuts": [6, 12], "band_by_age": by_age}
    settings = {"development.hazards": own}
    model, statistics = design(claims, settings, layout)
    priors = {"level": normal(0, 0.4), "effect": normal(0, 0.3)}
    priors |= {"walk_sd": about(0.3), "shape": about(1, 0.2)}
    priors |= {"band_sd": about(0.2)} if by_age else {}
    model.development.hazards.define(statistics["hazards"], priors)


def severity(claims, family):
    model, statistics = design(claims, {"development.severity": {"family": family}})
    severity, calendar = model.development.severity, model.development.calendar
    priors = {"mu": normal(7, 0.4), "sigma": about(0.8, 0.2), "sigma_sd": about(0.05)}
    priors |= {f"{name}_sd": about(0.15) for name in ("band", "year", "payment", "cell")}
    if family == "gb2":
        priors |= {"tail_index": about(2.5, 0.2), "head_index": about(1.5, 0.2)}
    calendar.define(
        statistics["severity"],
        {"trend": normal(0, 0.05), "walk_sd": about(0.05)},
    )
    severity.define(statistics["severity"], priors)


def recovery(claims):
    priors = {"chance": br.Prior("Beta", alpha=2, beta=18), "mu": normal(6, 0.5), "sigma": about(1)}
    Recoveries().define(design(claims, {})[1]["recovery"], priors)


def mix(claims):
    model, statistics = design(claims, {"development.bands": [1000, 3000, 10_000]})
    model.development.mix.define(statistics["mix"], {"concentration": about(10, 1)})


def excess(claims):
    """Larsen's large rises, from nil and from an amount, at ages from 0 to 4."""
    rise = np.arange(claims // 2)
    rows = pd.DataFrame({"before": rise % 2, "after": 2.0, "age": rise % 5})
    priors = {"mu": normal(8, 0.4), "xi": br.Prior("Beta", alpha=2, beta=6)}
    Excess().define(large_rises(rows, 1, by_age=True), priors | {"age_power": normal(0, 0.4)})


def vector(claims):
    """Pigeon's first payment, two ratios and their tail, for claims with one to three payments."""
    logs = np.where(np.arange(4) <= np.arange(claims // 5)[:, None] % 3, 0.0, np.nan)
    logs = np.vstack([logs, np.tile([np.nan] * 3 + [0], (claims // 15, 1))])
    statistics = xr.Dataset(
        {"logs": (("row", "element"), logs), "claims": ("row", np.ones(len(logs), int))},
        {"element": ["first", "second", "third", "tail"]},
        Layout(payments=3, adjustments=0, factor=0, drawn=0)._asdict(),
    )
    priors = {"first_mean": normal(0, 0.3), "ratio_mean": normal(0, 0.3), "sd": about(1, 0.2)}
    DevelopmentVector().define(statistics, priors | {"shape": normal(0, 1), "link": normal(0, 0.3)})


# Each adds itself to the current model, on a design of so many claims.
COMPONENTS = {
    "reports-weibull": lambda claims: reports(claims, "weibull"),
    "reports-smooth": lambda claims: reports(claims, "smooth"),
    "hazards-piecewise": lambda claims: hazards(claims, "piecewise", "transactions"),
    "hazards-by-age": lambda claims: hazards(claims, "piecewise", "transactions", by_age=True),
    "hazards-weibull-windows": lambda claims: hazards(claims, "weibull", "snapshots"),
    "severity-gamma": lambda claims: severity(claims, "gamma"),
    "severity-lognormal": lambda claims: severity(claims, "lognormal"),
    "severity-gb2": lambda claims: severity(claims, "gb2"),
    "recovery": recovery,
    "mix": mix,
    "excess-by-age": excess,
    "vector": vector,
}
# These have their likelihood tested with no sampler, which saves minutes of compiling.
BY_WEIGHTS = (
    "hazards-by-age",
    "hazards-weibull-windows",
    "severity-lognormal",
    "severity-gb2",
    "excess-by-age",
    "vector",
)


def build(name, claims):
    with pm.Model(check_bounds=False) as model:
        COMPONENTS[name](claims)
    return model


def ranks_by_laplace(amounts, cases, seed, rows=300):
    """The landmark model's regression, by its own method."""
    rng, priors = np.random.default_rng(seed), {"a_sd": about(0.3, 0.5), "b_sd": about(0.1, 0.5)}
    scale = np.array(["", *["a_sd"] * 4, *["b_sd"] * 4])
    matrix = np.c_[np.ones(rows), rng.standard_normal((rows, 8))].astype(np.float32)
    shape, ranks = np.full(rows, 1.5) if amounts else None, []
    for _ in range(cases):
        sd = {name: prior.law().rvs(random_state=rng) for name, prior in priors.items()}
        truth = rng.normal(0, [sd.get(name, LEVEL_SD) for name in scale])
        mean = np.exp(matrix @ truth)
        seen = rng.gamma(shape, mean / shape) if amounts else rng.random(rows) < mean / (1 + mean)
        fields = matrix, np.arange(9).astype(str), scale, seen * 1.0, np.zeros(rows), np.ones(rows)
        found = Likelihood(*fields, shape).approximate(priors, 100, rng)
        if not found.holds:  # NUTS would take over; the choice rests on the data alone
            continue
        draws = {"coefficient": found.coefficients, "scale": found.scales}
        ranks.append(rank(draws, {"coefficient": truth, "scale": [*sd.values()]}, rng))
    return pd.DataFrame(ranks)


def main():
    names = [*COMPONENTS, "regression-logistic", "regression-gamma"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("components", nargs="*", help=", ".join(names))
    parser.add_argument("--cases", type=int, default=200)
    given = parser.parse_args()
    if unknown := set(given.components) - set(names):
        parser.error(f"there is no component {', '.join(unknown)}")
    print("| Component | Posterior | Data sets | Values | 90% intervals held | p | Seconds |")
    print("|---|---|---|---|---|---|---|")
    for name in given.components or names:
        start = time.process_time()
        if name in BY_WEIGHTS:
            how, ranks = "exact", ranks_by_weights(build(name, 30), 5 * given.cases, seed=0)
        elif name in COMPONENTS:
            how, ranks = "NUTS", ranks_by_nuts(build(name, 150), given.cases, seed=0)
        else:
            how, ranks = "Laplace", ranks_by_laplace(name.endswith("gamma"), given.cases, seed=0)
        held = ((ranks > 0.05) & (ranks < 0.95)).to_numpy().mean()
        figures = how, *ranks.shape, f"{held:.1%}", f"{uniformity(ranks):.2g}"
        print(f"| {name}", *figures, f"{time.process_time() - start:.0f} |", sep=" | ", flush=True)


if __name__ == "__main__":
    main()
