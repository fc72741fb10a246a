"""Built-in functions, and the residuals of a scenario's LP."""
