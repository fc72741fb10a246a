"""What can go wrong with a database."""


class DatabaseError(ValueError):
    """A database that cannot be used. The message names the cause, and holds no password."""


class DiskFull(DatabaseError):
    """A write that the disk refused. All that was committed before it is intact."""
