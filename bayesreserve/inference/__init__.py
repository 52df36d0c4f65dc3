"""From a specification to a checked posterior. Importing this does not import PyMC."""
