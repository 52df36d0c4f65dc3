"""The landmark model: each later year of a claim, predicted straight from its state today."""
