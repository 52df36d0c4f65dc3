"""Individual-claim models: occurrence, delay, and a way of developing a claim."""
