"""The distribution of the open bugs, for a case with a [correction] table."""
