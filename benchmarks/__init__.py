"""Speed, memory and the record of forecasts. Run with `make bench`."""
