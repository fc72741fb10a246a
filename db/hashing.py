"""Hashes that identify rows across databases."""

import hashlib
import json
from typing import Any


def fingerprint(value: Any) -> str:
    """A hash of a JSON value that ignores the order of keys."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]
