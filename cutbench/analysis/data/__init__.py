"""Stored runs, sorted into the groups that may be compared."""
