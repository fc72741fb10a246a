"""Two-stage stochastic LPs in SMPS format.

`files` finds the three files. The core is MPS; `periods` reads the TIME file, and `stoch` the distributions, which
`scenarios` enumerates or samples. `stages` makes the problem.
"""
