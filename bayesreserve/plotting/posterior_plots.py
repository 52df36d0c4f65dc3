"""Pictures of a posterior and its sampler."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from scipy import stats

from bayesreserve.arrays import Floats
from bayesreserve.inference.fit import Fit, posterior_arrays
from bayesreserve.inference.mixing import r_hats
from bayesreserve.inference.model import bayesian
from bayesreserve.plotting.canvas import BLUE, INK, hide_heights, new_figure
from bayesreserve.summaries import labels

COLUMNS = 4
POINTS = 1000  # behind each curve
SHOWN = (0.01, 0.97)  # of a prior, or a long tail would squash the rest


def priors(fit: Fit) -> Figure:
    """Each prior with its posterior. That of a prior on several values pools them.

    Parameters
    ----------
    fit
        A fit of a Bayesian model.
    """

    chosen, posterior = bayesian(fit.model).chosen_priors(fit.condensed), posterior_arrays(fit)
    levels = (np.arange(POINTS) + 0.5) / POINTS
    pairs = {
        name: (
            prior.marginal(posterior[name].shape).ppf(np.interp(levels, (0, 1), SHOWN)),
            np.quantile(posterior[name], levels),
        )
        for name, prior in chosen.items()
        if name in posterior and posterior[name].size and np.ptp(posterior[name])
    }
    height = max(1.35, 12 / (len(pairs) + 4))
    figure, panels = new_figure(height, [1] * min(len(pairs), COLUMNS), len(pairs))
    _place(figure, panels)
    for axes, (name, pair) in zip(panels, pairs.items(), strict=True):
        _densities(axes, pair, [BLUE, INK])
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.xaxis.set_major_formatter("{x:zg}")
        axes.tick_params(labelsize=7.5)
        _name(axes, str(name))
    _legend(figure, {"Prior": BLUE, "Posterior": INK})
    return figure


def ranks(fit: Fit) -> Figure:
    """For the variables with the largest R-hat, where each chain ranks among all the draws.

    Chains that agree are level.

    Parameters
    ----------
    fit
        A fit of a Bayesian model.
    """
    posterior, worst = _tree(fit)["posterior"], {}
    for name in fit.tables["Sampler"]["r_hat"].nlargest(4).index:
        variable = posterior[name.replace(".", "::")].transpose(..., "chain", "draw").to_numpy()
        values = variable.reshape(-1, *variable.shape[-2:])
        values = values[np.ptp(values, axis=(1, 2)) > 0]
        draws = values[np.argmax(r_hats(values))]
        worst[name] = stats.rankdata(draws, method="ordinal").reshape(draws.shape) / draws.size
    figure, panels = new_figure(1.9, [1] * len(worst))
    for axes, (name, chains) in zip(panels, worst.items(), strict=True):
        _densities(axes, list(chains), [f"C{chain}" for chain in range(len(chains))])
        axes.set(xticks=[0, 1], xticklabels=["lowest", "highest"])
        _name(axes, str(name))
    return figure


def energy(fit: Fit) -> Figure:
    """The energies that NUTS must cross, and its steps between them. The two should be alike.

    Parameters
    ----------
    fit
        A fit of a Bayesian model.
    """

    energies = _tree(fit)["sample_stats"]["energy"].to_numpy()
    both = [(energies - energies.mean())[:, 1:].ravel(), np.diff(energies).ravel()]
    kinds = {"Energy about its mean": BLUE, "Change from one draw to the next": INK}
    figure, (axes,) = new_figure(1.9)
    _densities(axes, both, list(kinds.values()))
    _legend(figure, kinds)
    return figure


def _place(figure: Figure, panels: Sequence[Axes]) -> None:
    """Fixed margins, since measuring the labels of many panels takes longer than drawing them."""
    figure.set_layout_engine("none")
    inch, columns = 1 / figure.get_figheight(), min(len(panels), COLUMNS)
    width, height = 0.98 / columns, (1 - 0.3 * inch) / -(-len(panels) // columns)
    for number, axes in enumerate(panels):
        row, column = divmod(number, columns)
        bottom = 1 - 0.3 * inch - (row + 1) * height + 0.27 * inch
        axes.set_position((0.025 + column * width, bottom, width - 0.03, height - 0.66 * inch))


def _name(axes: Axes, name: str) -> None:
    words = labels.parameter(name).replace(": ", ":\n", 1)
    axes.set_title(words, loc="left", y=1, fontsize=8.5, parse_math=False, usetex=False)


def _tree(fit: Fit) -> xr.DataTree:
    bayesian(fit.model)
    assert fit.idata is not None
    return fit.idata


def _densities(axes: Axes, samples: Sequence[Floats], colours: Sequence[str]) -> None:
    from arviz_stats.base import array_stats

    for sample, colour in zip(samples, colours, strict=True):
        grid, density, _ = array_stats.kde(sample, grid_len=128, bw="scott")
        axes.plot(grid, density, color=colour)
    hide_heights(axes)
    axes.set_ylim(0, 1.1 * axes.get_ylim()[1])


def _legend(figure: Figure, colours: Mapping[str, str]) -> None:
    lines = [Line2D([], [], color=colour, label=label) for label, colour in colours.items()]
    figure.legend(handles=lines, loc="outside upper center", ncols=2, frameon=False, fontsize=9)
