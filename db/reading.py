"""Reading runs and benchmarks. Each call is one short transaction, so a study can go on writing meanwhile."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import ColumnElement, and_, exists, or_, select
from sqlalchemy.orm import InstrumentedAttribute, Session, aliased, with_expression

from cutbench.db.columns import Arrays
from cutbench.db.connection import Database
from cutbench.db.filters import Filters
from cutbench.db.models import CUT_SHORT, Benchmark, Detail, Run

_IDS_A_QUERY = 500


def read_runs(database: Database, filters: Filters | None = None, *, ids: Iterable[int] | None = None) -> list[Run]:
    """The runs that pass the filters, oldest first, each with its `environment` and `superseded`, and no trace."""
    wanted = [getattr(Run, name).in_(values) for name, values in (filters or Filters()).given().items()]
    query = select(Run).where(*wanted).options(with_expression(Run.superseded, _superseded())).order_by(Run.id)
    queries = [query] if ids is None else [query.where(Run.id.in_(batch)) for batch in _batches(ids)]
    with database.transaction() as connection, Session(connection) as session:
        return [run for query in queries for run in session.scalars(query)]


def read_traces(database: Database, ids: Iterable[int]) -> dict[int, Arrays]:
    """By run id, equally long columns by name. A run without a trace is left out."""
    return _details(database, Detail.trace, ids)


def read_solutions(database: Database, ids: Iterable[int]) -> dict[int, NDArray[np.float64]]:
    """By run id, the best point. A run without one is left out."""
    return {run_id: arrays["x"] for run_id, arrays in _details(database, Detail.solution, ids).items()}


def read_walkthroughs(database: Database, ids: Iterable[int]) -> dict[int, dict[str, Any]]:
    """By run id, the recorded steps. Only runs with the option `walkthrough` have them."""
    return _details(database, Detail.walkthrough, ids)


def read_benchmarks(database: Database) -> list[Benchmark]:
    """All imported pytest-benchmark results, in the order in which they were measured."""
    with database.transaction() as connection, Session(connection) as session:
        return list(session.scalars(select(Benchmark).order_by(Benchmark.created, Benchmark.id)))


def read_values(database: Database, column: str) -> list[Any]:
    """The distinct values in one column of the runs, sorted."""
    with database.transaction() as connection:
        return sorted(connection.scalars(select(getattr(Run, column)).distinct()))


def _superseded() -> ColumnElement[bool]:
    other = aliased(Run)
    further = or_(
        other.status.not_in(CUT_SHORT),
        other.iterations > Run.iterations,
        and_(other.iterations == Run.iterations, other.id > Run.id),
    )
    return and_(Run.status.in_(CUT_SHORT), exists().where(other.key == Run.key, further))


def _details(database: Database, column: InstrumentedAttribute[Any], ids: Iterable[int]) -> dict[int, Any]:
    found = {}
    for batch in _batches(ids):
        with database.transaction() as connection:
            rows = connection.execute(select(Detail.run_id, column).where(Detail.run_id.in_(batch)))
            found.update({run_id: value for run_id, value in rows if value})
    return found


def _batches(ids: Iterable[int]) -> list[list[int]]:
    ordered = sorted(set(ids))
    return [ordered[start : start + _IDS_A_QUERY] for start in range(0, len(ordered), _IDS_A_QUERY)]
