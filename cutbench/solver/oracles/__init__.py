"""Evaluating the objective and the constraints, counting the calls, and checking the answers."""
