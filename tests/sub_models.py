"""One component of the event model at a time, as a PyMC model."""

from bayesreserve import load_model
from bayesreserve.components.component import Group, pymc_model


def sub_model(part, portfolio, settings=()):
    """The model of that part alone, and all the statistics."""
    base = {"development.hazards.band_by_age": False}
    model = load_model("antonio-plat").with_settings(base | dict(settings))
    condensed, development = model.condense(portfolio), model.development
    if part == "reports":
        group = model.parts[0]
    elif part == "severity":
        group = Group(development.calendar, development.severity)
    else:
        group = Group(getattr(development, part))
    return pymc_model(
        condensed.statistics, model.chosen_priors(condensed), group
    ), condensed.statistics
