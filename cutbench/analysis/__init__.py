"""What stored runs show, for the report and the terminal alike. It knows nothing of how that is presented."""
