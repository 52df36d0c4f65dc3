"""One component of the event model at a time, as a PyMC model."""

import pymc as pm

from bayesreserve import load_model
from bayesreserve.components.component import within
from bayesreserve.components.reports import observe_reports


def sub_model(part, portfolio, settings=()):
    """The model of that part alone, and all the statistics."""
    model = load_model("antonio-plat").with_settings(dict(settings))
    condensed = model.condense(portfolio)
    statistics, priors = condensed.statistics, model.chosen_priors(condensed)
    development = model.development
    with pm.Model(check_bounds=False) as built:
        if part == "reports":
            intensity = model.occurrence.define(statistics[part], within("occurrence", priors))
            chance = model.delay.define(statistics[part], within("delay", priors))
            observe_reports(statistics[part], intensity, chance)
        elif part == "severity":
            calendar = None
            if development.calendar.enabled:
                information = development.severity.calendar_information(statistics[part])
                calendar = development.calendar.define(information, within("calendar", priors))
            development.severity.define(statistics[part], within(part, priors), calendar)
        else:
            getattr(development, part).define(statistics[part], within(part, priors))
    return built, statistics
