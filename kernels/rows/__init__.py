"""Planes, the table of a master's rows, and the bounds that multipliers on them prove."""
