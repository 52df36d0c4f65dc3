"""The sub-models of `individual/larsen.py`."""
