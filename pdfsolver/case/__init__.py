"""Cases: their schema, their targets, the points of a sweep, and the bundled examples."""
