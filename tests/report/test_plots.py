import pytest
from report.results import bare, individual

from bayesreserve.errors import InputError
from bayesreserve.report import plots


def test_the_distribution_marks_each_estimate_where_it_lies():
    lines = plots.distribution(individual()).axes[0].lines
    marks = {line.get_label(): line.get_xdata()[0] for line in lines}
    assert marks == pytest.approx(
        {
            "Mean": 39_600,
            "75% point": 49_500,
            "99.5% point": 59_202,
            "Chain ladder": 44_000,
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
