"""Equations that are given as formulas, which the solver can see into."""
