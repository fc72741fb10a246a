"""What TIME and STOCH files share: header lines, data lines, comments and ENDATA."""

from abc import ABC, abstractmethod
from typing import ClassVar

from cutbench.problems.formats.mps import source
from cutbench.problems.formats.mps.content import Content
from cutbench.problems.formats.mps.fields import Split, shown
from cutbench.problems.formats.mps.source import Refusal


class Reader(ABC):
    kind: ClassVar[str]  # the word that opens the file
    sections: ClassVar[tuple[str, ...]]

    def __init__(self, core: Content, split: Split) -> None:
        self.core, self.split = core, split
        self.line = 0
        self.section = ""

    @abstractmethod
    def open(self, arguments: list[str]) -> None:
        """Take the rest of a section's header line, in capitals."""

    @abstractmethod
    def take(self, words: list[str]) -> None:
        """Take a data line."""

    def read(self, data: bytes) -> None:
        try:
            for self.line, text in source.lines(data):
                self._sort(text)
            if not self.section:
                raise Refusal(f"the file holds no section of a {self.kind} file")
            if self.section != "ENDATA":
                raise Refusal("the file ends without ENDATA, so it may have been cut short")
        except Refusal as refusal:
            refusal.line = refusal.line or self.line
            raise

    def _sort(self, text: str) -> None:
        first, *rest = words = text.split()
        named = first in self.core.columns or first in self.core.rows
        if text[0] in "*#" or (first[0] == "*" and not named):
            return
        if self.section == "ENDATA":
            raise Refusal(f"{shown(text.strip())} follows ENDATA, which must end the file")
        keyword = "" if named and text[0].isspace() else first.upper()
        if keyword in (self.kind, "NAME") and not self.section:
            return
        if keyword == "ENDATA":
            self.section = keyword
        elif keyword in self.sections:
            self.section = keyword
            self.open([word.upper() for word in self.core.uncommented(rest, first=0)])
        elif not self.section or (len(words) == 1 and not text[0].isspace() and self.section != "PERIODS"):
            raise Refusal(f"expected a section of a {self.kind} file, but found {shown(text.strip())}")
        else:
            self.take(self.core.uncommented(self.split(text), first=1))

    def expect(self, words: list[str], is_whole: bool, form: str) -> None:
        if not is_whole:
            raise Refusal(f"a line of {self.section} must hold {form}, but this one is {shown(' '.join(words))}")

    def row(self, name: str) -> str:
        if name not in self.core.rows:
            raise Refusal(f"the row {shown(name)} is not in the core file")
        return name

    def column(self, name: str) -> str:
        if name not in self.core.columns:
            raise Refusal(f"the column {shown(name)} is not in the core file")
        return name
