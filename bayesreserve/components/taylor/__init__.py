"""The sub-models of `individual/taylor.py`."""
