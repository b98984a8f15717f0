"""Steady states, which are quadratures."""
