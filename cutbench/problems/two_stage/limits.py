"""What the scenarios of a two-stage LP must keep to, however they are given."""

MAX_SCENARIOS = 100_000
MAX_RANDOM_ENTRIES = 50_000_000  # scenarios times the numbers that differ between them: 400 MB
