"""Weights between methods that are chosen by origin."""

import numpy as np
import pandas as pd
import pytest
from aggregate.books import run, sample

import bayesreserve as br

PRICED = sample("genins").with_premium(np.full(10, 7e6))
FILE = """
format = 1
kind = "weighted"
members = [{ kind = "mack", name = "ladder", tail = 1.05 }, "cape-cod"]

[by_origin]
other = { ladder = 1 }
2009 = { ladder = 0.25, cape-cod = 0.75 }
2010 = { cape-cod = 1 }
"""


@pytest.fixture(scope="module")
def members():
    return {"ladder": run("mack", PRICED, tail=1.05), "cape-cod": run("cape-cod", PRICED)}


def means(reserves):
    return reserves.summary().xs("total", level="part")["mean"]


def test_chosen_weights_give_the_weighted_means_and_their_effects(members, tmp_path):
    (tmp_path / "selected.toml").write_text(FILE)
    fit = br.load_model(tmp_path / "selected.toml").fit(PRICED, seed=1)
    fit.save(tmp_path / "result.nc", fit.predict(2000))
    reserves = br.load(tmp_path / "result.nc").reserves
    ladder, cape_cod = (means(own).iloc[:-1] for own in members.values())
    weight = np.r_[np.ones(8), 0.25, 0]
    expected = weight * ladder + (1 - weight) * cape_cod
    np.testing.assert_allclose(means(reserves), [*expected, expected.sum()])
    assert reserves.totals().mean() == pytest.approx(expected.sum(), rel=0.01)

    plain = reserves.position["chain_ladder"]
    assert reserves.tables["Judgements"].to_dict("list") == {
        "judgement": [
            "2009 by 25% ladder and 75% cape-cod, in place of ladder",
            "2010 by 100% cape-cod, in place of ladder",
            "ladder: Tail of 1.05, selected",
        ],
        "effect": pytest.approx(
            [*((1 - weight) * (cape_cod - plain)).iloc[-2:], weight @ (ladder - plain)]
        ),
    }
    again = br.blend_reserves(members, by_origin=fit.model.by_origin)
    pd.testing.assert_series_equal(means(again), means(reserves))


@pytest.mark.parametrize(
    ("by_origin", "message"),
    [
        ({2010: {"ladder": 1}}, "no weights for 2001"),
        ({"other": {"ladder": 1}, 2011: {"ladder": 1}}, "2011 is not among the origins"),
        ({"other": {"odp": 1}}, "odp is not one of"),
        ({"other": {"ladder": 0.5, "cape-cod": 0.4}}, "add up to 0.9"),
        ({"other": {"ladder": 2, "cape-cod": -1}}, "greater than or equal to 0"),
    ],
)
def test_faulty_weights_are_refused(members, by_origin, message):
    with pytest.raises(br.InputError, match=message):
        br.blend_reserves(members, by_origin=by_origin)
