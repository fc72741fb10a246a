"""The sections of the report. Each module has a function `section` of a `Report`, which returns None without data."""
