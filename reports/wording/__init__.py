"""Verdicts, caveats and names in words, for the page and the terminal."""
