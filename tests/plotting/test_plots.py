import pandas as pd
import pytest
from matplotlib.figure import Figure
from report.results import bare, individual

from bayesreserve.errors import InputError
from bayesreserve.plotting import fit_plots, plots


def test_the_distribution_marks_each_estimate_where_it_lies():
    lines = plots.distribution(individual()).axes[0].lines
    marks = {line.get_label(): line.get_xdata()[0] for line in lines}
    assert marks == pytest.approx(
        {
            "Mean": 39_600,
            "75% point": 49_500,
            "99.5% point": 59_202,
            "Paid chain ladder": 44_000,
            "Case reserves": 30_000,
        }
    )


def test_ibnr_is_stacked_on_rbns():
    _, ibnr = plots.origins(individual()).axes[0].containers
    tops = [bar.get_y() + bar.get_height() for bar in ibnr]
    assert tops == pytest.approx([6_600, 13_200, 19_800])


@pytest.mark.parametrize(("scale", "unit"), [(1e-3, ""), (1, " (thousands)"), (1e6, " (billions)")])
def test_an_axis_names_its_unit(scale, unit):
    axis = plots.distribution(individual(scale)).axes[0].xaxis
    assert axis.get_label_text() == f"Total still to be paid{unit}"
    assert axis.get_major_formatter()(30_000 * scale) == "30"


@pytest.mark.parametrize("plot", [plots.largest_claims, plots.unreported_claims])
def test_plots_of_claims_refuse_a_triangle_model(plot):
    with pytest.raises(InputError, match="individual model"):
        plot(bare())


@pytest.mark.parametrize(
    ("places", "ticks"), [([2019, 2020], [2019, 2020]), ([0, 0.5, 1], [0, 0.2, 0.4, 0.6, 0.8, 1])]
)
def test_a_check_marks_years_whole_and_shares_in_fractions(places, ticks):
    axes = Figure().subplots()
    fit_plots._check(axes, pd.DataFrame({"q05": 1, "expected": 2, "actual": 2, "q95": 3}, places))
    assert [x for x in axes.get_xticks().round(9) if places[0] <= x <= places[-1]] == ticks
