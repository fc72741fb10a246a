"""Figures and tables of comparisons, which the sections put together."""
