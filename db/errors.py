"""What can go wrong with a database, and keeping its password out of all that is printed or stored."""

import re

from cutbench.inputs.errors import InputError

# Up to the last @, since people do not escape the one in their password.
_AFTER_USER = re.compile(r"(:/+[^:/]*:).*@", re.DOTALL)
_AS_PARAMETER = re.compile(r"((?:password|passwd|pwd)=)[^&]*", re.IGNORECASE)


class DatabaseError(InputError):
    """A database that cannot be used. The message names the cause, and holds no password."""


class DiskFull(OSError):
    """A write that the disk refused. All that was committed before it is intact."""


def redact(argument: str) -> str:
    """One URL or command-line argument, with *** for any password."""
    return _AFTER_USER.sub(r"\1***@", _AS_PARAMETER.sub(r"\1***", argument))
