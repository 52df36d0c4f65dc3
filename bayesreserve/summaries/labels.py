"""Plain words for the names that models give their parameters and drivers."""

COMPONENTS = {
    "occurrence": "Claim frequency",
    "delay": "Reporting delay",
    "closing": "Closing",
    "paying": "Paying",
    "amount": "Amounts",
    "growth": "New claims' size",
    "hazards": "Event rates",
    "severity": "Payment sizes",
    "timing": "Payment timing",
    "large": "Large payments",
    "inflation": "Future inflation",
    "revival": "Closed claims",
    "mix": "Mix of claims",
    "vector": "Development ratios",
}
PARAMETERS = {
    "slope_sd": "effects of the state",
    "bend_sd": "bends in the effects",
    "covariate_sd": "effects of covariates",
    "horizon_sd": "change over the run-off",
    "closing_sd": "effects on closing",
    "closing_bend_sd": "bends on closing",
    "age_sd": "effect of age",
    "age_bend_sd": "bends in the effect of age",
    "beyond_sd": "uncertainty at ages beyond the data",
    "xi": "weight of the tail",
    "walk_sd": "random drift",
    "rate_sd": "changes in inflation",
    "trend_sd": "steady inflation",
    "strength_sd": "drift in reserving",
    "season_sd": "seasons",
    "intensity": "by period",
    "chance": "chances",
    "mu": "typical size",
    "sigma": "spread",
    "power": "shape",
    "decay": "fall with time",
    "drift": "change over the years",
    "sd": "spread",
}
DRIVERS = {
    "case_estimate": "size and case estimate",
    "payments": "payments so far",
    "age": "age",
    "delay": "reporting delay",
    "chain_ladder": "share of the move towards the incurred chain ladder",
}


def parameter(name: str) -> str:
    """`amount.rate_sd` is "Amounts: changes in inflation". An unknown name keeps its words."""
    component, _, own = name.rpartition(".")
    is_raw = own.endswith("raw")
    own = own.removesuffix("raw").rstrip("_")
    words = PARAMETERS.get(own) or own.replace("_sd", " spread").replace("_", " ")
    words += f"{', ' * bool(words)}standardised" * is_raw
    part = COMPONENTS.get(component, component.replace("_", " ").replace(".", ", "))
    text = f"{part}: {words}" if part else words
    return text[:1].upper() + text[1:]


def driver(name: str) -> str:
    """A covariate keeps its user's words."""
    return DRIVERS.get(name, name.removeprefix("covariate_").replace("_", " "))
