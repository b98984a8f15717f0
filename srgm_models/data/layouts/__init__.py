"""A reader for each thing that a row can be: a report, a failure, or an interval."""
