"""Fitting models to failure data: likelihoods, their search, criteria, and the trend test."""
