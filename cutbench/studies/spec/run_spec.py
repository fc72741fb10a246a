"""One run as names and numbers: what a worker gets, and what the database keeps in order to repeat it."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from cutbench import kinds
from cutbench.solver.drivers.settings import Settings
from cutbench.studies.spec import references


@dataclass(frozen=True, kw_only=True)
class RunSpec:
    problem: str  # a family, /path/file.py:name, or a model file's path
    arguments: dict[str, Any] = field(default_factory=dict)  # n, seed and other parameters
    choices: dict[str, Any] = field(default_factory=dict)  # method, update, schedule, master, tolerances and limits
    options: dict[str, Any] = field(default_factory=dict)  # the method's

    def plugins(self) -> list[tuple[str, Path, str]]:
        """The settings that name a user's function, each with its file and its name there."""
        return [
            (name, *reference)
            for name, value in sorted((self.choices | self.options).items())
            for item in (value if isinstance(value, list) else [value])
            if (reference := references.split(item))
        ]

    @property
    def has_own_code(self) -> bool:
        return bool(references.split(self.problem) or self.plugins())

    def with_choices(self, **choices: Any) -> "RunSpec":
        return replace(self, choices=self.choices | choices)

    def resolved(self, settings: Settings) -> "RunSpec":
        """With every `auto` and default filled in, so that it repeats the same run under a later release too."""
        choices = {name: value for name, value in settings.canonical().items() if name != "options"}
        named = ("method", "update", "schedule")
        own = {name: self.choices[name] for name in named if references.split(self.choices.get(name))}
        own = {name: text for name, text in own.items() if not getattr(settings, name).built_in}
        # `auto` may set options of the method that it picks, which naming that method would not.
        implied = {
            name: value
            for name, value in settings.options.items()
            if "method" not in own and name not in self.options and value != settings.method.options[name].default
        }
        spec = replace(self, choices=choices | own, options=self.options | implied)
        return spec.without_cuts() if settings.method.outside else spec.without(*kinds.of_run(settings).own_settings)

    def without_cuts(self) -> "RunSpec":
        """For an outside solver, to which no rule, schedule or master applies."""
        return self.without("update", "schedule", "master")

    def without(self, *names: str) -> "RunSpec":
        """With these choices left to `auto`. The name `options` stands for all of the method's."""
        choices = self.choices | {name: "auto" for name in names if name != "options"}
        return replace(self, choices=choices, options={} if "options" in names else self.options)
