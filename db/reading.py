"""Reading runs and benchmarks. Every transaction is short, so a study can go on writing meanwhile."""

from collections.abc import Container, Iterable, Iterator
from typing import Any

from sqlalchemy import ColumnElement, LargeBinary, Select, and_, exists, func, or_, select, type_coerce
from sqlalchemy.orm import InstrumentedAttribute, Session, aliased, with_expression

from cutbench.db.columns import Arrays, unpacked
from cutbench.db.connection import Database
from cutbench.db.filters import Filters
from cutbench.db.models import CUT_SHORT, Benchmark, Detail, Run

_IDS_A_QUERY = 500
_RUNS_A_PAGE = 1000


def read_runs(database: Database, filters: Filters | None = None, *, ids: Iterable[int] | None = None) -> list[Run]:
    """The runs that pass the filters, oldest first, each with its `environment` and `superseded`, and no trace."""
    return list(iterate_runs(database, filters)) if ids is None else read_runs_with(database, "id", ids, filters)


def read_runs_with(database: Database, column: str, values: Iterable[Any], filters: Filters | None = None) -> list[Run]:
    """As `read_runs`, those that have one of these values in a column."""
    queries = [_query(filters).where(getattr(Run, column).in_(batch)) for batch in _batches(values)]
    return sorted((run for query in queries for run in _fetch(database, query)), key=lambda run: run.id)


def iterate_runs(database: Database, filters: Filters | None = None) -> Iterator[Run]:
    """As `read_runs`, a page at a time. No lock is held between pages, however slow the caller."""
    query, last = _query(filters).limit(_RUNS_A_PAGE), 0
    while page := _fetch(database, query.where(Run.id > last)):
        yield from page
        last = page[-1].id


def read_traces(database: Database, ids: Iterable[int], columns: Container[str] | None = None) -> dict[int, Arrays]:
    """By run id, equally long columns by name: all, or those wanted. A run without a trace is left out."""
    stored = _details(database, type_coerce(Detail.trace, LargeBinary), ids)
    return {number: unpacked(stored.pop(number), columns) for number in list(stored)}


def read_solutions(database: Database, ids: Iterable[int]) -> dict[int, Arrays]:
    """By run id, the solution's arrays by name: `x` is the best point. A run without any is left out."""
    return _details(database, Detail.solution, ids)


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


def _query(filters: Filters | None) -> Select[Any]:
    wanted = [getattr(Run, name).in_(values) for name, values in (filters or Filters()).given().items()]
    return select(Run).where(*wanted).options(with_expression(Run.superseded, _superseded())).order_by(Run.id)


def _fetch(database: Database, query: Select[Any]) -> list[Run]:
    with database.transaction() as connection, Session(connection) as session:
        return list(session.scalars(query))


def _superseded() -> ColumnElement[bool]:
    other = aliased(Run)
    further = or_(
        other.status.not_in(CUT_SHORT),
        other.iterations > Run.iterations,
        and_(other.iterations == Run.iterations, other.id > Run.id),
    )
    is_overtaken = exists().where(other.key == Run.key, other.status != "failed", further)
    # What mends a failure is often the problem's data, so the next try may have another key.
    question = (other.experiment, other.plugin_hash, other.solver_hash, other.label, other.repeat)
    last_tries = select(func.max(other.id)).where(other.command != "").group_by(*question)
    is_tried_again = and_(Run.status == "failed", Run.command != "", Run.id.not_in(last_tries))
    return or_(and_(Run.status.in_(CUT_SHORT), is_overtaken), is_tried_again)


def _details(
    database: Database, column: InstrumentedAttribute[Any] | ColumnElement[Any], ids: Iterable[int]
) -> dict[int, Any]:
    found = {}
    for batch in _batches(ids):
        with database.transaction() as connection:
            rows = connection.execute(select(Detail.run_id, column).where(Detail.run_id.in_(batch)))
            found.update({run_id: value for run_id, value in rows if value})
    return found


def _batches(ids: Iterable[Any]) -> list[list[Any]]:
    ordered = sorted(set(ids))
    return [ordered[start : start + _IDS_A_QUERY] for start in range(0, len(ordered), _IDS_A_QUERY)]
