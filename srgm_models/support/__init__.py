"""Errors, arrays, compilation, files and tables of text. Nothing here is about faults."""
