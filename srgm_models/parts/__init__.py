"""Rates, noise, efficiency and effort: the small, frozen parts that models are made of."""
