"""Third-party model files, which may lie beside the repository but are no part of it."""

import csv
from pathlib import Path

import pytest

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "problems" / "models"


def outside_models():
    """A parameter set (path, optimum) for each file. Without the folder there are none, and pytest skips."""
    table = FOLDER / "optima.csv"
    rows = csv.DictReader(table.read_text().splitlines() if table.exists() else [])
    return [pytest.param(FOLDER / row["file"], float(row["verified_optimum"]), id=row["file"]) for row in rows]
