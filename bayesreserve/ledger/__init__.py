"""Each claim's history, in the shapes that models ask for."""
