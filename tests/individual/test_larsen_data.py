"""From awkward portfolios to the model's rows, and what it refuses."""

import numpy as np
import pandas as pd
import pytest
from discrete_claims import QUICK, arrivals, fit_at
from small_claims import portfolio, three_claims

import bayesreserve as br
from bayesreserve.components.larsen.factors import classes_of
from bayesreserve.components.larsen.transitions import transitions_of
from bayesreserve.inference.sampler import Sampler
from bayesreserve.ledger.ledger import Ledger

DATES = ("2019-01-01", "2019-01-02")


def model_of(**settings):
    own = {f"development.{name}": x for name, x in ({"grain": "year"} | settings).items()}
    return br.load_model("larsen").with_settings(QUICK | {"development.price_shocks": False} | own)


def rows_of(known, incurred):
    rows = transitions_of(Ledger(known, grain="year").periods, incurred, []).rows
    return rows[["period", "before", "after", "was_closed", "closed"]].to_numpy().tolist()


def test_a_claim_has_a_row_for_each_period_since_its_report():
    assert rows_of(three_claims(), incurred=True) == [
        [-1, 0, 450, False, True],
        [0, 450, 900, True, False],
        [-1, 0, 3000, False, False],
        [0, 3000, 2500, False, False],
        [0, 0, 0, False, True],
    ]
    assert [row[2] for row in rows_of(three_claims(), incurred=False)] == [450, 470, 1000, 800, 0]


def test_a_claim_older_than_the_loss_runs_is_watched_from_the_first():
    claims = {"old": ("2016-01-01", "2016-01-05"), "new": ("2020-03-01", "2020-03-02")}
    rows = [("old", "2020-12-31", 700, False), ("old", "2021-12-31", 50, True)]
    rows += [("new", "2020-12-31", 10, False)]
    runs = pd.to_datetime(["2020-12-31", "2021-12-31"])
    known = portfolio(claims, rows, layout="snapshots", loss_runs=runs)
    assert [row[:3] for row in rows_of(known, False)] == [[0, 700, 750], [-1, 0, 10], [0, 10, 10]]


def test_covariates_are_classes_and_are_taken_as_first_recorded():
    listed = pd.DataFrame(
        {"accident_date": DATES[0], "report_date": DATES[1], "type": "minor", "age": range(100)},
        [f"{claim:03}" for claim in range(100)],
    ).astype({"accident_date": "datetime64[s]", "report_date": "datetime64[s]"})
    listed.loc[["000", "001", *listed.index[-5:]], "type"] = "major"
    revisions = listed.loc[["001", "001"]].reset_index(names="claim_id")
    revisions = revisions.assign(date=pd.to_datetime(["2019", "2020"]), type=["minor", "major"])
    rows = pd.DataFrame({"claim_id": ["000"], "date": listed["report_date"].iloc[0]})
    known = br.Portfolio(
        listed, rows.assign(paid=1, closed=True), valuation="2021-12-31", revisions=revisions
    )
    classes = classes_of(Ledger(known), None)
    assert classes["type"][:3].tolist() == ["major", "minor", "minor"]
    assert classes["age"].value_counts().tolist() == [20] * 5


def at_nil(model, known):
    """A fit with every coefficient at nil, so at the crude averages, and no unreported claim."""
    condensed, point = model.condense(known), {}
    for name, part in condensed.statistics.items():
        if "basis" in part:
            point |= {f"{name}.coefficient": np.zeros(part.sizes["term"]), f"{name}.sigma": 1e-6}
    point |= arrivals(condensed, 1e-9)
    return fit_at(model, condensed, {name: [own] for name, own in point.items()})


def test_the_case_reserve_is_added_back_where_incurred_never_changes():
    rows = [("a", "2019-03-04", 0, False, 100), ("a", "2020-03-09", 100, True, 100)]
    rows += [("b", "2019-05-06", 30, False, 500)]
    reserves = at_nil(model_of(), portfolio(dict.fromkeys("ab", DATES), rows)).predict(50)
    assert reserves.draws()["total"].to_numpy() == pytest.approx(470)
    assert 0 < reserves.draws()["year_1"].mean() < 470
    assert "case reserves, 470," in {f.name: f.message for f in reserves.findings}["case-reserves"]


def test_with_a_row_a_claim_what_is_already_paid_is_taken_off():
    claims = dict.fromkeys([*map(str, range(200)), "open"], DATES)
    rows = [(str(n), f"2020-03-{1 + n % 28:02}", 100, True) for n in range(200)]
    known = portfolio(claims, [*rows, ("open", "2021-12-31", 30, False)], layout="claims")
    reserves = at_nil(model_of(), known).predict(50)
    assert reserves.draws()["total"].to_numpy() == pytest.approx(70, abs=0.01)
    assert {"undated-payments", "paid-basis"} <= {
        f.name for f in model_of().condense(known).findings
    }


def test_independent_settlement_is_flagged_where_claims_pay_as_they_close():
    known = portfolio({"a": DATES}, [("a", "2020-01-05", 5, True)])
    for settlement, flagged in (("independent", True), ("joint", False)):
        findings = model_of(settlement=settlement).condense(known).findings
        assert ("settlement" in [finding.name for finding in findings]) == flagged


def test_changes_after_the_last_year_are_not_dropped_in_silence():
    findings = model_of(years=1).condense(three_claims()).findings
    assert "2 changes, of -50 in all" in {f.name: f.message for f in findings}["late-changes"]


@pytest.mark.parametrize(
    ("settings", "row", "message"),
    [
        ({"amount": "incurred"}, ("2020-01-05", 5, True), "set it to paid, or use a model such as"),
        ({"covariates": ["age"]}, ("2020-01-05", 5, True), "names age, which the claims do not"),
        ({}, ("2020-01-05", 5, False), "set development.settlement to none"),
        ({}, ("2020-01-05", 0, True), "No claim's amount has ever risen"),
    ],
)
def test_refusals_name_the_remedy(settings, row, message):
    with pytest.raises(br.InputError, match=message):
        model_of(**settings).condense(portfolio({"a": DATES}, [("a", *row)]))


def test_one_period_of_history_is_refused():
    known = portfolio({"a": DATES}, [("a", "2019-02-03", 5, True)], "2019-12-31")
    with pytest.raises(br.InputError, match="Set a finer development"):
        model_of().condense(known)


def test_nuts_and_laplace_agree_on_a_thin_regression():
    """Twelve sizes are far from a normal posterior, and the only thing here that is uncertain."""
    paid = [12, 30, 45, 51, 80, 95, 130, 170, 220, 300, 410, 900]
    rows = [(str(n), f"2019-03-{10 + n}", amount, True) for n, amount in enumerate(paid)]
    known, found = portfolio({row[0]: DATES for row in rows}, rows), {}
    for method in ("laplace", "nuts"):
        model = model_of(posterior=method, factors=[])
        condensed, sampler = model.condense(known), Sampler(chains=2, draws=500, tune=200)
        priors, statistics = model.chosen_priors(condensed), condensed.statistics
        (block,) = model.development.sample(statistics, priors, sampler, 0)
        level = (
            block.draws["start_size::coefficient"].values
            @ statistics["start_size"]["basis"][1].values
        )
        found[block.method] = np.array([level, np.log(block.draws["start_size::sigma"])])
    sd = found["NUTS"].std(axis=1)
    assert np.all(np.abs(found["Laplace"].mean(axis=1) - found["NUTS"].mean(axis=1)) < 0.25 * sd)
    assert found["Laplace"].std(axis=1) == pytest.approx(sd, rel=0.15)
