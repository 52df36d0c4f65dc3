"""A model's log-density and gradient, with nothing compiled for the model or its data.

`graph` follows a PyTensor graph and has `recorder` write its arithmetic down as a tape. `player`
is compiled once for all tapes. `density` is a PyMC model in that form.
"""
