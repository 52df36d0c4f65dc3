import numpy as np
import pymc as pm
import pytest
from discrete_claims import assert_mean
from individual.pigeon_paper import TABLE_5, definition_1
from scipy import stats

from bayesreserve.families import skew_normal
from bayesreserve.families.skew_normal import MvSkewNormal, SkewNormal


def variable(law, present):
    with pm.Model():
        return MvSkewNormal("x", *law, present)


def test_rows_of_any_length_have_the_density_of_definition_1():
    rng = np.random.default_rng(0)
    present = np.r_[rng.random((30, 9)) < 0.6, np.ones((70, 9), bool)]
    x = TABLE_5.draw(rng, (100,))
    expected = [
        definition_1(row[own], TABLE_5.select(own)) for row, own in zip(x, present, strict=True)
    ]
    assert pm.logp(variable(TABLE_5, present), x).eval() == pytest.approx(expected)


def test_with_no_shape_it_is_the_multivariate_normal():
    law, x = TABLE_5._replace(shape=np.zeros(9)), np.random.default_rng(0).normal(size=(5, 9))
    found = pm.logp(variable(law, np.ones((5, 9), bool)), x).eval()
    assert found == pytest.approx(stats.multivariate_normal(law.mu, law.scale).logpdf(x))


def test_the_density_stays_finite_and_close_far_on_the_short_side():
    law, x = SkewNormal(np.zeros(1), np.eye(1), np.array([20.0])), np.array([[-1.0], [-5.0]])
    exact = stats.skewnorm.logpdf(x[:, 0], 20)
    assert pm.logp(variable(law, np.ones((2, 1), bool)), x).eval() == pytest.approx(exact, rel=1e-3)
    heights = [skew_normal.log_height(z, 20) + np.log(2 * stats.norm.pdf(0)) for z in x[:, 0]]
    assert heights == pytest.approx(exact, rel=1e-3)


def test_pymc_draws_each_row_from_the_law_of_its_own_elements():
    present = np.tile([[True, False, True], [False, True, True]], (3000, 1))
    law = TABLE_5.select([0, 1, 8])
    drawn = pm.draw(variable(law, present), random_seed=0)
    assert not drawn[~present].any()
    for start in (0, 1):
        own = law.select(present[start])
        residuals = drawn[start::2, present[start]] - own.mu
        standard = np.linalg.solve(np.linalg.cholesky(own.scale), residuals.T)
        for values, shape in zip(standard, own.shape, strict=True):
            assert stats.kstest(values, stats.skewnorm(shape).cdf).pvalue > 0.001


def test_the_conditional_is_the_joint_over_the_marginal_for_a_leading_block_only():
    x = TABLE_5.draw(np.random.default_rng(0))

    def product(order):
        law = TABLE_5.select(order)
        known, rest = x[order[:3]], x[order[3:]]
        return definition_1(known, law.select([0, 1, 2])) + definition_1(rest, law.given(known))

    assert product(np.arange(9)) == pytest.approx(definition_1(x, TABLE_5))
    assert abs(product(np.r_[0, 1, 8, 2:8]) - definition_1(x, TABLE_5)) > 0.1


def test_table_5_gives_a_first_payment_of_the_observed_size_only_when_read_as_the_scale():
    observed, first = 1190, TABLE_5.select([0])  # the mean in Table 2
    assert first.mean_of_exp(np.ones(1)) == pytest.approx(observed, rel=0.3)
    assert first._replace(scale=first.scale**2).mean_of_exp(np.ones(1)) > 100 * observed


def test_proposition_1_gives_the_moments_of_each_level_of_paid_and_incurred():
    """A claim with three payments and one adjustment. Second moments are of the levels' square
    roots, since those of the levels themselves are too heavy-tailed to simulate."""
    law = TABLE_5.select([0, 1, 2, 8])
    drawn, rows = law.draw(np.random.default_rng(0), (400_000,)), np.tri(4)
    levels = np.exp(drawn @ rows.T)
    assert_mean(levels, [law.mean_of_exp(row) for row in rows])
    assert_mean(np.sqrt(levels[:, :1] * levels), [law.mean_of_exp((rows[0] + r) / 2) for r in rows])
    assert_mean(drawn, law.mean())
