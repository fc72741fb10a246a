"""Which runs to read."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Filters:
    """Each field lists the values that the column of its name may have, as stored. An empty one allows all."""

    family: tuple[str, ...] = ()
    method: tuple[str, ...] = ()
    n: tuple[int, ...] = ()
    schedule: tuple[str, ...] = ()
    update: tuple[str, ...] = ()
    master: tuple[str, ...] = ()
    label: tuple[str, ...] = ()
    status: tuple[str, ...] = ()
    study: tuple[str, ...] = ()

    def given(self) -> dict[str, tuple[str | int, ...]]:
        return {name: values for name, values in vars(self).items() if values}

    def passes(self, run: object) -> bool:
        return all(getattr(run, name) in values for name, values in self.given().items())
