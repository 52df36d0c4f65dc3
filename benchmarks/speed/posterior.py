"""antonio-plat's condensed likelihood, against the same with a row for each spell and payment.

The two are one posterior, so NUTS takes as many gradients for as many effective draws. The rival's
processor time is the real fit's, plus that number of gradients times what each costs it more.
Occurrence and delay stay condensed in the rival, which flatters it.
"""

from unittest.mock import patch

import numpy as np
from measure import cost, fitted, portfolio

CLAIMS = 50_000


def every_row(*columns):
    return (np.arange(len(columns[0])),) * 2


def spells_one_by_one(model, name, statistics, history, states):
    """Each spell's log hazard at its event, less its summed hazards."""
    import pytensor.tensor as pt

    spells = history.spells.query("state in @states and stop > start")
    zero = history.claims["report"].to_numpy()[spells["claim"]]
    stop = spells["when"].to_numpy()
    if name == "reopening":
        zero, stop = spells["start"].to_numpy(), np.where(spells["event"] < 0, spells["stop"], stop)
    start, stop, edges = spells["start"].to_numpy() - zero, stop - zero, statistics["edges"].values
    first, last = (np.searchsorted(edges[1:-1], age) for age in (start, stop))
    design = statistics["design"].values[statistics["claim_group"].values[spells["claim"]]]
    kind, total = np.unique(statistics["curve_event"], return_inverse=True)[1], 0
    for curve, state in enumerate(statistics["curve_state"].values):
        own, rate = (spells["state"] == state).to_numpy(), model[f"{name}::rate"][curve]
        summed = pt.concatenate([[0.0], pt.cumsum(rate[:-1] * np.diff(edges[:-1]))])
        before, after = (
            summed[piece] + rate[piece] * (age - edges[piece])
            for piece, age in ((first[own], start[own]), (last[own], stop[own]))
        )
        effect = pt.dot(design[own], model[f"{name}::effect"][:, kind[curve]])
        ends = spells["event"].to_numpy()[own] == statistics["curve_event"].values[curve]
        total += pt.sum(pt.log(rate)[last[own][ends]]) + pt.dot(effect, ends.astype(float))
        total -= pt.sum((after - before) * pt.exp(effect))
    return total


def densities(chosen, known):
    """The model, with its log-density as it is and row by row."""
    from bayesreserve.ledger.ledger import Ledger

    condensed = chosen.build(known)
    with patch("bayesreserve.components.severity.distinct_rows", every_row):
        statistics, rows = chosen.condense(known).statistics, chosen.build(known)
    parts = chosen.development.hazards, chosen.development.reopening
    history = Ledger(known).history
    spells = sum(
        spells_one_by_one(rows, p.name, statistics[p.name], history, p.states) for p in parts
    )
    others = [rv for rv in rows.basic_RVs if not rv.name.endswith("::events")]
    by_row = rows.logp(others + rows.potentials) + rows.replace_rvs_by_values([spells])[0]
    return (condensed, condensed.logp()), (rows, by_row)


def gradient(model, density):
    """Its seconds and its value, at the same point for either model."""
    import jax
    from pymc.sampling.jax import get_jaxified_graph

    rng, start = np.random.default_rng(0), model.initial_point()
    point = [
        start[x.name] + 0.1 * rng.standard_normal(start[x.name].shape) for x in model.value_vars
    ]
    graph = get_jaxified_graph(model.value_vars, [density])
    function = jax.jit(jax.grad(lambda values: graph(*values)[0]))
    value = np.concatenate([np.ravel(part) for part in function(point)])
    hundred = cost(lambda: [jax.device_get(function(point)) for _ in range(100)])
    return hundred.processor / 100, value


def main():
    made = fitted("antonio-plat", CLAIMS)
    fit = made.result
    (ours, value), (theirs, same) = (gradient(*x) for x in densities(fit.model, portfolio(CLAIMS)))
    np.testing.assert_allclose(same, value, rtol=1e-5, atol=1e-4)
    sampler, effective = fit.model.sampler, fit.tables["Sampler"]["ess_bulk"].min()
    steps = int(fit.idata["sample_stats"]["n_steps"].sum()) * (1 + sampler.tune / sampler.draws)
    rival = made.processor + steps * (theirs - ours)
    print(f"{CLAIMS:,} claims: {made}; at least {effective:.0f} effective draws")
    print(f"A gradient takes {1000 * ours:.2f} ms, and {1000 * theirs:.1f} ms row by row")
    print(f"With {steps:,.0f} gradients, it would take {rival / made.processor:.1f} times as long")
