"""Models whose parameters are uncertain: the mixture of their solutions over the priors."""
