"""Studies: from a description of many runs to rows in the database.

    study_file → study → plan → resume → runner → (slots | cluster) → worker → record

`advise` has its own way to the same workers:

    entrants → race → heats → track → slots → worker → record, and then standings

`loader` turns the names in a study into problems and functions, `identity` says when two runs are the same, and
`rows` and `comparison` read results back. The `.toml` files here are the built-in studies.
"""
