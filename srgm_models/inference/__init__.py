"""From failure data to models and forecasts."""
