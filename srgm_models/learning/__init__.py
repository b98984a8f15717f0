"""What failure data teach about a model: priors, the filter, the posterior, and scores of forecasts."""
