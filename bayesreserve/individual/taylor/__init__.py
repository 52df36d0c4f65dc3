"""The models of Taylor, McGuire and Sullivan: when a claim is finalised, and for how much."""
