"""The plain types that all parts of the solver share. None of them loads a kernel."""
