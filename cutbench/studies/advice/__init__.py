"""The race behind `advise`. Each kind of problem has a file with its strategies and the order of their turns."""
