"""Failure data, and the readers of the files in which people keep it."""
