"""Pictures of a posterior and its sampler. ArviZ draws them, on figures of the report's own."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from scipy import stats

from bayesreserve.inference.fit import Fit, posterior_arrays
from bayesreserve.inference.model import bayesian
from bayesreserve.plotting.canvas import BLUE, INK, new_figure
from bayesreserve.summaries import labels

POINTS = 1000  # behind each curve
SHOWN = (0.01, 0.97)  # of a prior, or a long tail would squash the rest


def priors(fit: Fit) -> Figure:
    """Each prior with its posterior. That of a prior on several values pools them."""

    chosen, posterior = bayesian(fit.model).chosen_priors(fit.condensed), posterior_arrays(fit)
    levels = (np.arange(POINTS) + 0.5) / POINTS
    pairs = {
        name: (
            ("group", "sample"),
            [
                prior.marginal(posterior[name].shape).ppf(np.interp(levels, (0, 1), SHOWN)),
                np.quantile(posterior[name], levels),
            ],
        )
        for name, prior in chosen.items()
        if name in posterior and posterior[name].size and np.ptp(posterior[name])
    }
    data = xr.Dataset(pairs, {"group": ["Prior", "Posterior"]})
    height = max(1.25, 7 / (len(data) + 3))
    figure, panels = new_figure(height, [1] * min(len(data), 4), len(data))
    _densities(figure, panels, data, "group", color=[BLUE, INK])
    for axes, name in zip(panels, data, strict=True):
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.xaxis.set_major_formatter("{x:zg}")
        axes.tick_params(labelsize=7.5)
        _name(axes, str(name))
    _legend(figure, {"Prior": BLUE, "Posterior": INK})
    return figure


def ranks(fit: Fit) -> Figure:
    """For the variables with the largest R-hat, where each chain ranks among all the draws.

    Chains that agree are level.
    """
    from arviz_stats.base import array_stats

    posterior, worst = _tree(fit)["posterior"], {}
    for name in fit.tables["Sampler"]["r_hat"].nlargest(4).index:
        variable = posterior[name.replace(".", "::")].transpose(..., "chain", "draw").to_numpy()
        values = variable.reshape(-1, *variable.shape[-2:])
        values = values[np.ptp(values, axis=(1, 2)) > 0]
        with np.errstate(all="ignore"):
            draws = values[np.argmax(array_stats.rhat(values))]
        order = stats.rankdata(draws, method="ordinal").reshape(draws.shape)
        worst[name] = ("chain", "sample"), order / draws.size
    data = xr.Dataset(worst, {"chain": np.arange(posterior.sizes["chain"])})
    figure, panels = new_figure(1.9, [1] * len(data))
    _densities(figure, panels, data, "chain")
    for axes, name in zip(panels, data, strict=True):
        axes.set(xticks=[0, 1], xticklabels=["lowest", "highest"])
        _name(axes, str(name))
    return figure


def energy(fit: Fit) -> Figure:
    """The energies that NUTS must cross, and its steps between them. The two should be alike."""

    energies = _tree(fit)["sample_stats"]["energy"].to_numpy()
    both = [(energies - energies.mean())[:, 1:].ravel(), np.diff(energies).ravel()]
    kinds = {"Energy about its mean": BLUE, "Change from one draw to the next": INK}
    data = xr.Dataset({"energy": (("kind", "sample"), both)}, {"kind": list(kinds)})
    figure, panels = new_figure(1.9)
    _densities(figure, panels, data, "kind", color=list(kinds.values()))
    _legend(figure, kinds)
    return figure


def _name(axes: Axes, name: str) -> None:
    words = labels.parameter(name).replace(": ", ":\n", 1)
    axes.set_title(words, loc="left", fontsize=8.5, parse_math=False, usetex=False)


def _tree(fit: Fit) -> xr.DataTree:
    bayesian(fit.model)
    assert fit.idata is not None
    return fit.idata


def _densities(
    figure: Figure, panels: list[Axes], data: xr.Dataset, by: str, **colours: Any
) -> None:
    """A panel for each variable, and a curve for each value of `by`. pyplot is left alone."""
    from arviz_plots import PlotCollection, plot_dist

    def holding(item: Any) -> xr.DataArray:
        return xr.DataArray(np.array(item, dtype=object))

    plots = xr.Dataset({name: holding(axes) for name, axes in zip(data, panels, strict=True)})
    tree = xr.DataTree.from_dict({"/": xr.Dataset({"figure": holding(figure)}), "plot": plots})
    hidden = ("credible_interval", "point_estimate", "point_estimate_text", "title")
    plot_dist(
        data,
        sample_dims=["sample"],
        kind="kde",
        plot_collection=PlotCollection(
            data, tree, aes={"color": [by]}, backend="matplotlib", **colours
        ),
        visuals=dict.fromkeys(hidden, False),
        stats={"dist": {"grid_len": 128, "bw": "scott"}},
    )
    for axes in panels:
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])


def _legend(figure: Figure, colours: Mapping[str, str]) -> None:
    lines = [Line2D([], [], color=colour, label=label) for label, colour in colours.items()]
    figure.legend(handles=lines, loc="outside upper center", ncols=2, frameon=False, fontsize=9)
