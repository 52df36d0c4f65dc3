import numpy as np
import pymc as pm
import pytest
import xarray as xr

import bayesreserve as br
from bayesreserve.components import Calendar
from bayesreserve.inference.replay import draw_forward


@pytest.mark.parametrize("centred", [False, True])
def test_each_year_adds_the_trend_and_an_independent_shock_in_either_form(centred):
    cells = {"cell_calendar": ("cell", range(5)), "cell_payments": ("cell", [9, 80, 700, 50, 400])}
    cells |= {"cell_table": ("cell", [0] * 5), "checked_cell": ("checked", range(5))}
    cells["checked_amount"] = "checked", np.exp(0.5 * np.arange(5))
    priors = {
        "trend": br.Prior("Normal", mu=0.2, sigma=0.05),
        "walk_sd": br.Prior("LogNormal", mu=float(np.log(0.1)), sigma=1e-4),
    }
    with pm.Model() as model:
        effect = Calendar(centred=centred).define(
            xr.Dataset(cells, attrs={"calendar_years": 5}), priors
        )
    steps = np.diff(draw_forward(model, [effect], {}, 3000, seed=0)["calendar.effect"])
    np.testing.assert_allclose(steps.mean(axis=0), 0.2, atol=0.01)
    np.testing.assert_allclose(np.cov(steps.T), 0.05**2 + 0.1**2 * np.eye(4), atol=0.0015)
