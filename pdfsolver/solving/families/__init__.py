"""Models whose parameters are known: one process by the family of its noise, sums, and the bivariate model."""
