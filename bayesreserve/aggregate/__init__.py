"""The triangle methods. Those with closed forms never import PyMC."""
