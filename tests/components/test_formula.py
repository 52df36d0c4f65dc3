import numpy as np
import pandas as pd
import pytest

from bayesreserve import InputError
from bayesreserve.components.regression.formula import design
from bayesreserve.components.severity import Severity

CLAIMS = pd.DataFrame(
    {
        "kind": pd.Categorical(["a", "b", "b", None]),
        "sum insured": [1.0, np.e, np.e, np.e**2],
        "age": [0.0, 30, np.nan, 50],
    }
)


def test_contrasts_are_centred_and_numbers_standardised():
    findings = []
    made = design("kind + log(`sum insured`)", CLAIMS, findings)
    rows = made.matrix[made.group]
    np.testing.assert_allclose(rows[:, made.terms.index("kind[T.b]")], [-0.5, 0.5, 0.5, -0.5])
    np.testing.assert_allclose(rows[:, -1], [-(2**0.5), 0, 0, 2**0.5], atol=1e-12)
    assert len(made.matrix) == 3
    assert "1 claims have no kind" in findings[0].message


@pytest.mark.parametrize(
    "formula",
    ["print(1)", "{open('x')}", "np.load(age)", "I(age.real)", "I(9**9**9)", "log([age][0])"],
)
def test_a_formula_cannot_run_code(formula):
    with pytest.raises(InputError, match="a formula may use"):
        Severity(covariates=formula)


@pytest.mark.parametrize(
    ("formula", "message"), [("colour", "choose from kind"), ("log(age)", r"log\(x \+ 1\)")]
)
def test_a_formula_that_does_not_fit_the_claims_says_why(formula, message):
    with pytest.raises(InputError, match=message):
        design(formula, CLAIMS, [])
