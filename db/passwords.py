"""Keeping the passwords of URLs out of all that is printed or stored."""

import re

# Up to the last @, since people do not escape the one in their password.
_AFTER_USER = re.compile(r"(:/+[^:/]*:).*@", re.DOTALL)
_AS_PARAMETER = re.compile(r"((?:password|passwd|pwd)=)[^&]*", re.IGNORECASE)


def redact(argument: str) -> str:
    """One URL or command-line argument, with *** for any password."""
    return _AFTER_USER.sub(r"\1***@", _AS_PARAMETER.sub(r"\1***", argument))
