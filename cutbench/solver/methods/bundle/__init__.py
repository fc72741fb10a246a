"""Stabilised methods that are not in the book."""
