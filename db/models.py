"""The tables. A change here needs a migration in `migrations/versions`, and a fixture in `tests/db/fixtures`."""

from datetime import datetime
from typing import Any

from sqlalchemy import BigInteger, Double, ForeignKey, Integer, MetaData
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column, query_expression, relationship

from cutbench import kinds
from cutbench.db.columns import Arrays, Json, Moment, NamedArrays, Real, Words

# The statuses that say nothing final about a run: with more time, or another try, it may go further.
CUT_SHORT = ("time_limit", "iteration_limit", "failed", "stopped")

# No stored run has this status: the analysis gives it to one that it has cut off at a goal.
REACHED = "reached"

# The parameters whose values only tell random instances apart.
SEEDS = ("seed", "shift", "rotate")

# The packages whose versions are recorded only for the sake of outside solvers.
OUTSIDE_SOLVERS = ("scipy", "ellalgo")


class Base(DeclarativeBase):
    # Constraints need names before a migration can alter them on SQLite.
    metadata = MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "uq": "uq_%(table_name)s_%(column_0_name)s",
            "ix": "ix_%(table_name)s_%(column_0_name)s",
        }
    )
    type_annotation_map = {str: Words, int: BigInteger, datetime: Moment, dict[str, Any]: Json}  # noqa: RUF012


class Environment(Base):
    """A machine and the software on it. Times are comparable within one environment."""

    __tablename__ = "environments"

    id: Mapped[int] = mapped_column(Integer, primary_key=True)
    fingerprint: Mapped[str] = mapped_column(unique=True)  # a hash of all the columns below
    host: Mapped[str]
    cpu: Mapped[str]
    cores: Mapped[int]  # physical
    memory_gb: Mapped[int]
    system: Mapped[str]
    versions: Mapped[dict[str, Any]]  # of Python and the libraries, by name
    code_version: Mapped[str]  # the release, and in a checkout the commit

    @property
    def libraries(self) -> dict[str, Any]:
        """The versions that every run depends on. Installing an outside solver must not set earlier runs apart."""
        return {name: version for name, version in self.versions.items() if name not in OUTSIDE_SOLVERS}

    @property
    def machine(self) -> str:
        """The hardware in one line. Equal lines mean the same machine."""
        return f"{self.host} ({self.cpu}, {self.cores} cores, {self.memory_gb} GB)"


class Run(Base):
    """One run: who it is, its settings, its result and where it came from. Only `reused` is ever changed."""

    __tablename__ = "runs"

    id: Mapped[int] = mapped_column(Integer, primary_key=True)
    uid: Mapped[str] = mapped_column(unique=True)  # of this measurement; unlike `id`, it survives a merge
    key: Mapped[str] = mapped_column(index=True)  # the identity: experiment, the three hashes, label and repeat
    experiment: Mapped[str]  # a hash of the problem's name, n, parameters, and the settings without their limits
    problem_hash: Mapped[str]  # of the problem's content: with `family`, it tells the problem
    plugin_hash: Mapped[str]  # of the files of a user's rule, schedule or descent step; empty without one
    solver_hash: Mapped[str]  # of the solver's sources
    file_hashes: Mapped[dict[str, Any]] = mapped_column(nullable=True)  # of each user's function or model, by name
    answers: Mapped[dict[str, Any]] = mapped_column(nullable=True)  # of a user's code, and the state of its inputs
    label: Mapped[str]  # empty if none was given
    repeat: Mapped[int]  # counted from 0
    attempt: Mapped[int]  # how many runs of this key the database held when this one was recorded

    family: Mapped[str]  # a built-in family, or the name of a user's problem
    n: Mapped[int]
    parameters: Mapped[dict[str, Any]]  # all of the family's, `seed` among them
    maximise: Mapped[bool]  # the model file maximises; the stored values are those of its minimisation form
    method: Mapped[str]
    update: Mapped[str]
    schedule: Mapped[str]
    master: Mapped[str]
    options: Mapped[dict[str, Any]]  # all of the method's, defaults included
    tol: Mapped[float] = mapped_column(Double)
    rtol: Mapped[float] = mapped_column(Double)
    feas_tol: Mapped[float] = mapped_column(Double)
    time_limit: Mapped[float | None] = mapped_column(Double)
    max_iterations: Mapped[int | None]

    status: Mapped[str]
    message: Mapped[str]
    objective: Mapped[float] = mapped_column(Real, nullable=True)
    violation: Mapped[float] = mapped_column(Real, nullable=True)
    lower_bound: Mapped[float] = mapped_column(Real, nullable=True)
    upper_bound: Mapped[float] = mapped_column(Real, nullable=True)
    distance_bound: Mapped[float] = mapped_column(Real, nullable=True)
    error_bound: Mapped[float] = mapped_column(Real, nullable=True)
    estimate: Mapped[float] = mapped_column(Real, nullable=True)  # of a policy's cost; NaN without one
    estimate_error: Mapped[float] = mapped_column(Real, nullable=True)
    iterations: Mapped[int]
    updates: Mapped[int]
    peak_cuts: Mapped[int]
    oracle_calls: Mapped[int]
    objective_calls: Mapped[int]
    constraint_calls: Mapped[int]
    boundary_calls: Mapped[int]
    scenario_solves: Mapped[int | None]  # None: recorded before they were counted
    check_calls: Mapped[int | None]  # None: as above
    closed_form_boundary: Mapped[bool]
    master_solves: Mapped[int]
    pivots: Mapped[int]
    fallbacks: Mapped[int]
    counters: Mapped[dict[str, Any]] = mapped_column(nullable=True)  # the method's own, by name
    seconds: Mapped[float] = mapped_column(Double)
    master_seconds: Mapped[float] = mapped_column(Double)
    oracle_seconds: Mapped[float] = mapped_column(Double)
    cpu_seconds: Mapped[float] = mapped_column(Real, nullable=True)  # NaN: not measured
    waiting_seconds: Mapped[float] = mapped_column(Real, nullable=True)

    study: Mapped[str]  # its name; empty for a grid or a single solve
    jobs: Mapped[int]  # how many runs shared the machine
    command: Mapped[str]  # without passwords; empty for a call from Python
    recipe: Mapped[dict[str, Any]]  # the problem, rule, schedule and options as a command line names them
    created: Mapped[datetime]
    reused: Mapped[datetime | None]  # when `run` took it up again, because an edit had been undone
    environment_id: Mapped[int] = mapped_column(Integer, ForeignKey("environments.id"))
    environment: Mapped[Environment] = relationship(lazy="selectin")

    # Set by `read_runs`: this run was cut short, and went further another time, or it failed and was tried again.
    # Leave it out of statistics.
    superseded: Mapped[bool] = query_expression()

    @property
    def kind(self) -> kinds.Kind:
        return kinds.of_run(self)

    @property
    def is_raced(self) -> bool:
        """It was made by `advise`, and not by a study of that name."""
        return self.study == "advise" and "cutbench advise " in self.command

    @property
    def finished(self) -> bool:
        """It did all that a run of its kind can."""
        return self.status in (self.kind.finished, REACHED)

    @property
    def last_used(self) -> datetime:
        return self.reused or self.created

    @property
    def seed(self) -> int | None:
        """Of the random data, or for a family without any, of its shift, its rotation or the method's paths."""
        return next(iter(self.seeds.values()), None)

    @property
    def seeds(self) -> dict[str, Any]:
        """Each kind that it has, with its value."""
        given = {name: self.parameters.get(name) for name in SEEDS}
        given |= {f"path {name}": self.options.get(name) for name in self.kind.seeds}
        return {name: value for name, value in given.items() if value is not None}


class Detail(Base):
    """The bulky parts of a run, in a table of their own so that listing runs never reads them."""

    __tablename__ = "details"

    run_id: Mapped[int] = mapped_column(Integer, ForeignKey("runs.id"), primary_key=True, autoincrement=False)
    solution: Mapped[Arrays] = mapped_column(NamedArrays, nullable=True)  # x and the main iterates, if there are any
    walkthrough: Mapped[dict[str, Any] | None] = mapped_column(Json, nullable=False)
    trace: Mapped[Arrays] = mapped_column(NamedArrays, nullable=True)


class StoredPlan(Base):
    """What one command set out to run. The runs cannot show what is missing."""

    __tablename__ = "plans"

    FIELDS = ("family", "method", "n", "update", "schedule", "master")

    id: Mapped[int] = mapped_column(Integer, primary_key=True)
    study: Mapped[str]
    label: Mapped[str]
    command: Mapped[str]
    experiments: Mapped[dict[str, Any]]  # by hash: the `FIELDS` of each, and the `keys` of its runs
    skipped: Mapped[dict[str, Any]]  # by family and method: why a combination does not fit
    created: Mapped[datetime]


class Benchmark(Base):
    """One benchmark of a saved pytest-benchmark session. Times are in seconds."""

    __tablename__ = "benchmarks"

    id: Mapped[int] = mapped_column(Integer, primary_key=True)
    uid: Mapped[str] = mapped_column(unique=True)  # a hash of the measurement, so that it is imported once
    label: Mapped[str]
    created: Mapped[datetime]  # when the session was saved: the same for all its benchmarks
    name: Mapped[str]
    fullname: Mapped[str]  # with the test's file
    group: Mapped[str]
    params: Mapped[dict[str, Any]]
    extra_info: Mapped[dict[str, Any]]
    min: Mapped[float] = mapped_column(Double)
    median: Mapped[float] = mapped_column(Double)
    mean: Mapped[float] = mapped_column(Double)
    stddev: Mapped[float] = mapped_column(Double)
    iqr: Mapped[float] = mapped_column(Double)
    rounds: Mapped[int]
    machine: Mapped[str]  # host and processor in one line
    machine_info: Mapped[dict[str, Any]]
    commit: Mapped[str]  # empty if unknown
    commit_info: Mapped[dict[str, Any]]  # pytest-benchmark's: branch, dirty, time and so on
