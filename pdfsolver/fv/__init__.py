"""The finite-volume core. It is given a drift, a diffusivity and an initial state, and nothing else."""
