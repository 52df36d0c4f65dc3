"""Larsen (2007): a claim's amount is a Markov chain, with a regression for each kind of change."""
