"""The fault process, sums of processes, and the bivariate model."""
