"""Hashes that identify rows across databases, and the marks that tell apart the editions of one code."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any


def fingerprint(value: Any) -> str:
    """A hash of a JSON value that ignores the order of keys."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


def key(columns: Mapping[str, Any], repeat: int | None) -> str:
    """A run's identity. `repeat` is None for a single solve, whose time is not taken as a study's would be."""
    parts = [columns[name] for name in ("experiment", "problem_hash", "plugin_hash", "solver_hash", "label")]
    return fingerprint([parts, repeat])


def marked(name: str, sample: Mapping[str, Mapping[str, float]], count: int = 0) -> str:
    """The hash of the edition with these answers. They are rounded, so that most machines give it one name."""
    rounded = {kind: [f"{value:.8g}" for value in series.values()] for kind, series in sample.items()}
    return f"{fingerprint([rounded, count])[:8]}.{unmarked(name)}"


def unmarked(name: str) -> str:
    return name.rpartition(".")[2]
