"""Models that are conditioned on data: the posterior predictive distribution of the count."""
