"""What is ranked: the strategies of one method, or methods."""

from typing import NamedTuple, TypeVar

from cutbench.analysis.data import names


class Strategy(NamedTuple):
    update: str
    schedule: str
    is_safe: bool = False  # its schedule is always, but on its kind of problem the rule converges all the same

    @property
    def name(self) -> str:
        if self.is_outside:
            return "outside solver"
        return self.update if self[:2] == (names.KEEP_ALL, "never") else f"{self.update} / {self.detail}"

    @property
    def short(self) -> str:
        """Without the warning that it has no guarantee."""
        return self.name.replace(self.detail, self.schedule)

    @property
    def group(self) -> str:
        return self.update

    @property
    def detail(self) -> str:
        """What sets it apart within its group."""
        return self.schedule + " (no guarantee)" * self.lacks_guarantee

    @property
    def lacks_guarantee(self) -> bool:
        return self.schedule == names.ALWAYS and not self.is_safe

    @property
    def is_baseline(self) -> bool:
        return self.update == names.KEEP_ALL

    @property
    def is_outside(self) -> bool:
        return self.update == names.NONE

    @property
    def variant(self) -> "Strategy":
        return self

    @property
    def order(self) -> tuple[object, ...]:
        return names.order(self.update, names.RULES), names.order(self.schedule, names.SCHEDULES)


class Algorithm(NamedTuple):
    """A method with its options, strategy and master, or an outside solver with its options."""

    method: str
    options: str  # those in which the method's variants differ
    strategy: Strategy
    master: str
    names_master: bool = False  # as its rivals have others

    @property
    def name(self) -> str:
        asides = ", ".join(filter(None, [self.options, f"on {self.master}" if self.names_master else ""]))
        return f"{self.group} [{asides}]" if asides else self.group

    @property
    def full_name(self) -> str:
        return f"{self.name} ({self.strategy.name})"

    @property
    def short(self) -> str:
        return self.name

    @property
    def group(self) -> str:
        return names.method_title(self.method)

    @property
    def variant(self) -> tuple[str, str]:
        """The method with its options, however it was run."""
        return self.method, self.options

    @property
    def schedule(self) -> str:
        return self.strategy.schedule

    @property
    def lacks_guarantee(self) -> bool:
        return self.strategy.lacks_guarantee

    @property
    def is_baseline(self) -> bool:
        return False

    @property
    def is_outside(self) -> bool:
        return self.strategy.is_outside

    @property
    def order(self) -> tuple[object, ...]:
        return self.is_outside, names.order(self.method, names.ALL_METHODS), self.variant, self.strategy.order, self[3:]


Competitor = Strategy | Algorithm
Who = TypeVar("Who", bound=Competitor)
