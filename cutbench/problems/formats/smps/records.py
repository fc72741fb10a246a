"""What TIME and STOCH files share: header lines, data lines, comments and the core file's names."""

from abc import abstractmethod
from typing import ClassVar

from cutbench.problems.formats.mps.content import Content
from cutbench.problems.formats.mps.reader import Refusal, SectionReader, Split, shown


class Reader(SectionReader):
    kind: ClassVar[str]  # the word that opens the file
    sections: ClassVar[tuple[str, ...]]

    def __init__(self, core: Content, split: Split) -> None:
        super().__init__(split)
        self.core = core

    @abstractmethod
    def open(self, arguments: list[str]) -> None:
        """Take the rest of a section's header line, in capitals."""

    @abstractmethod
    def take(self, words: list[str]) -> None:
        """Take a data line."""

    def take_line(self, text: str) -> None:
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

    def row(self, name: str) -> str:
        if name not in self.core.rows:
            raise Refusal(f"the row {shown(name)} is not in the core file")
        return name

    def column(self, name: str) -> str:
        if name not in self.core.columns:
            raise Refusal(f"the column {shown(name)} is not in the core file")
        return name
