"""Simulated paths. They answer what no equation here can, and a result that rests on them says so."""
