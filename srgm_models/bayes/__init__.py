"""Bayesian inference from failure data: priors, the likelihood, the posterior, and scores of forecasts."""
