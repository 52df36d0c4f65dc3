"""The sub-models of `individual/landmark.py`."""
