"""Models made of models: blends, segments and the indexed fit."""
