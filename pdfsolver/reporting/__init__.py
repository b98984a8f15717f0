"""Figures, the HTML report and CSV export."""
