"""The sub-models of `individual/pigeon.py`."""
