"""From a case to its result, with a file for each family of models."""
