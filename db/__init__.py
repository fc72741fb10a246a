"""The result database. It knows nothing of the solver.

    with connect("results.sqlite") as database:                  # a path or a URL; reading never creates one
        runs = read_runs(database, Filters(n=(10, 20)))          # `Run` objects, oldest first, without traces
        traces = read_traces(database, [run.id for run in runs])

Rows arrive by `writing`, `merging` and `benchmarks`. This file imports nothing, so that `errors`, `filters` and
`published` load without SQLAlchemy.
"""
