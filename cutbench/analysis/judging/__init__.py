"""What counts as noise, a win, a regression and a void bound, for `compare`, `advise` and the report alike."""
