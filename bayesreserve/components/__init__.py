"""Sub-models: each condenses claims, names its priors, and adds itself to a PyMC model."""
