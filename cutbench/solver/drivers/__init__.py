"""From a user's choices to a result: the settings, and one driver for each kind of run."""
