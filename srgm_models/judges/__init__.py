"""Closed forms and simulated paths. They judge the solver, which never sees them."""
