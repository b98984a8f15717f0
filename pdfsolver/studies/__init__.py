"""Work made of many solves: sweeps, forecasts and backtests, and the workers that run them."""
