"""The equation in exposure and coloured noise, which has two dimensions."""
