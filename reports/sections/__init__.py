"""The parts of the page: each module turns runs or comparisons into blocks."""
