"""The discrete laws, their censored likelihood, and the choice between them."""

import approximate
import numpy as np
import pymc as pm
import pytest
from discrete_claims import LAWS, event_years, simulate, true_timing
from scipy import stats
from small_claims import portfolio

from bayesreserve import InputError, Portfolio
from bayesreserve.components import timing
from bayesreserve.components.law_choice import LawChoice
from bayesreserve.families import counts
from bayesreserve.inference.names import within
from bayesreserve.ledger.ledger import Ledger

FAMILIES = {  # at a rate of 0.3, a size of 2.5 and 12 trials
    "geometric": stats.nbinom(1, 1 / (1 + np.exp(0.3))),
    "poisson": stats.poisson(np.exp(0.3)),
    "negative-binomial": stats.nbinom(2.5, 1 / (1 + np.exp(0.3))),
    "binomial": stats.binom(12, 1 / (1 + np.exp(-0.3))),
}


def condensed(claims, grain="year", **laws):
    own = timing.PaymentTiming(**laws)
    statistics = own.condense(Ledger(claims, grain=grain))
    with pm.Model() as model:
        own.define(statistics, {n: d.prior for n, d in own.priors(statistics).items()})
    return statistics, model


@pytest.fixture(scope="module")
def claims():
    def history(rng, report):
        return {year: n + 1.0 for n, year in enumerate(event_years(rng, report))}, {}

    return simulate(3000, history)[0]


@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_follows_its_point_masses_as_in_equation_14(family):
    law, value = FAMILIES[family], np.arange(2, 80)
    found = counts.CountLaw(family, 2, 12).chances(80, *map(np.array, ([0.5, 0.2], 0.3, 2.5)))
    assert found == pytest.approx([0.5, 0.1, *(0.4 * law.pmf(value) / law.sf(1))])


def test_draws_follow_the_law_above_the_least():
    law, rng = stats.nbinom(2.5, 0.2), np.random.default_rng(0)
    drawn = [counts.draw(rng, counts.at_least(law.pmf(np.arange(40))), 5) for _ in range(5000)]
    expected = law.pmf(np.arange(5, 40))
    found = np.bincount(drawn, minlength=40)[5:]
    assert stats.chisquare(found, 5000 * expected / expected.sum()).pvalue > 0.001


@pytest.mark.parametrize("family", FAMILIES)
def test_bic_finds_the_family_behind_censored_spells(family):
    rng = np.random.default_rng(0)
    value, watched = FAMILIES[family].rvs(20_000, random_state=rng), rng.integers(14, size=20_000)
    exact = np.bincount(value[value <= watched], minlength=60).astype(float)
    beyond = np.bincount(watched[value > watched] + 1, minlength=60).astype(float)
    best = LawChoice().compare(exact, beyond).iloc[0]
    assert (best["family"], best["chosen"]) == (family, True)
    assert best["largest gap"] < 0.02


def test_a_law_that_the_user_fixes_is_chosen_and_still_compared():
    exact = np.round(1000 * FAMILIES["poisson"].pmf(np.arange(30)))
    table = LawChoice(family="geometric", masses=1).compare(exact, 0 * exact)
    assert table[table["chosen"]][["family", "masses"]].values.tolist() == [["geometric", 1]]
    assert table["family"].iloc[0] == "poisson"


def test_the_likelihood_of_five_claims_by_hand():
    rows = [("paid", "2018-03-01", 10, False), ("paid", "2020-03-01", 10, False)]
    rows += [("paid", "2021-03-01", 0, True), ("nil", "2019-05-01", 0, True)]
    rows += [("open", "2019-02-01", 10, False), ("open", "2019-08-01", 10, False)]
    rows += [("open", "2020-02-01", -5, False), ("once", "2018-02-09", 5, True)]
    names = "paid", "nil", "open", "unpaid", "once"
    _, model = condensed(
        portfolio(dict.fromkeys(names, ("2018-01-05", "2018-01-10")), rows), **LAWS
    )
    evaluate, start = approximate.evaluator(model, model.potentiallogp)
    point = start + np.random.default_rng(0).normal(size=len(start))
    named = within("payments", approximate.named_values(model)(point))
    nil, more = named["nil"], stats.poisson(np.exp(named["count_rate"]))
    first, gap, closing, nil_closing = (
        stats.nbinom(1, 1 / (1 + np.exp(named[f"{law}_rate"]))) for law in list(LAWS)[1:]
    )
    chances = [
        (1 - nil) * first.pmf(0) * gap.pmf(1) * more.pmf(1) * closing.pmf(1),
        nil * nil_closing.pmf(1),
        (1 - nil)
        * first.pmf(1)
        * gap.pmf(0)
        * (more.pmf(1) * closing.sf(1) + more.sf(1) * gap.sf(0)),
        nil * nil_closing.sf(3) + (1 - nil) * first.sf(3),
        (1 - nil) * first.pmf(0) * more.pmf(0) * closing.pmf(0),
    ]
    assert evaluate(point) == pytest.approx(np.log(chances).sum(), abs=1e-4)


def test_known_laws_are_chosen_and_recovered_though_long_claims_are_still_open(claims):
    statistics, model = condensed(claims)
    chosen = {name: law[:2] for name, law in timing.chosen_laws(statistics).items()}
    assert chosen == {name: tuple(law.values()) for name, law in LAWS.items()}
    draws = approximate.posterior(model)
    for name, truth in true_timing().items():
        approximate.assert_recovers(draws[name], truth, within=0.1)
    closed = statistics["exact"].sel(law="count")
    assert (
        np.average(closed["value"], weights=closed)
        < 0.9 * np.exp(draws["payments.count_rate"]).mean()
    )


def test_a_wait_that_is_always_nil_has_a_beta_posterior():
    """Its chance is uniform beforehand, so it leaves NUTS no heavy tail to stray in."""
    names = [f"C{n}" for n in range(40)]
    rows = [(name, "2019-06-01", 100, True) for name in names]
    _, model = condensed(portfolio(dict.fromkeys(names, ("2019-01-02",) * 2), rows))
    log_density, point = model.compile_logp(), model.initial_point()
    log_odds = np.array([-30.0, -12.0, -4.0, -2.0])
    found = np.array([log_density(point | {"payments::first_rate": x}) for x in log_odds])
    chance = 1 / (1 + np.exp(-log_odds))
    beta = stats.beta(1, 41).logpdf(chance) + np.log(chance * (1 - chance))
    assert np.diff(found) == pytest.approx(np.diff(beta))


def test_claims_that_lie_dormant_are_taken_to_be_waiting_to_close(claims):
    rows = claims.transactions
    forgotten = rows["claim_id"].cat.codes % 10 == 0  # nobody ever closes these
    dormant = Portfolio(
        claims.claims, rows.assign(closed=rows["closed"] & ~forgotten), valuation=claims.valuation
    )
    statistics, model = condensed(dormant)
    draws = within("payments", approximate.posterior(model))
    goes_on = timing.prospects(statistics, draws).goes_on.mean(axis=0)
    assert goes_on[statistics["quiet"] >= 5].mean() < 0.1


def test_data_with_no_closing_are_refused():
    claims = portfolio({"A": ("2020-01-01", "2020-01-05")}, [("A", "2020-03-01", 10, False)])
    with pytest.raises(InputError, match="record closings"):
        condensed(claims)
