"""What regressions share: pooled terms, likelihoods and one way to the posterior."""
