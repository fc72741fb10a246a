"""The dual simplex method of the dense master."""
