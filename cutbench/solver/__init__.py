"""The solving part: problems, methods, masters, rules and schedules. It knows no database and no report."""
