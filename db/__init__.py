"""The result database. It knows nothing of the solver.

    with connect("results.sqlite") as database:                  # a path or a URL; reading never creates one
        runs = read_runs(database, Filters(n=(10, 20)))          # `Run` objects, oldest first, without traces
        traces = read_traces(database, [run.id for run in runs])

| module | holds |
|---|---|
| `connection` | `connect`, `Database` |
| `models` | `Run`, `Environment`, `Benchmark`: their attributes are the rows that readers get |
| `filters` | `Filters` |
| `reading` | `read_runs`, `iterate_runs`, `read_traces`, `read_solutions`, `read_walkthroughs`, `read_benchmarks` |
| `published` | `published_runs` and `CREDIT`: the book's own figures |
| `writing`, `merging`, `benchmarks` | the three ways in which rows arrive |
| `errors` | `DatabaseError`, and `redact` for passwords |

This file imports none of them, so that `errors`, `filters` and `published` load without SQLAlchemy.
"""
