"""What cells and the names of columns mean: numbers, dates, and the words of trackers in many languages."""
