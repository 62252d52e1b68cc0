"""The parts of a report. A command lists its own findings and sections; all text is escaped."""

from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, TypeAlias

from invasim.viz.markup import render


@dataclass(frozen=True)
class Finding:
    lead: str
    details: Sequence[str] = ()


@dataclass(frozen=True)
class Cell:
    text: str
    note: str = ""
    """In smaller type beneath."""
    mark: Literal["", "best", "close"] = ""


@dataclass(frozen=True)
class Line:
    """A row of a table. One with a single cell is a heading for those that follow."""

    cells: Sequence[Cell]
    faded: bool = False

    @classmethod
    def of(cls, *texts: object) -> "Line":
        return cls([Cell(str(text)) for text in texts])


@dataclass(frozen=True)
class Table:
    kind: ClassVar[str] = "table"

    header: Sequence[Cell]
    lines: Sequence[Line]
    caption: str = ""
    numeric: range = range(0)
    """The columns to align as numbers."""


@dataclass(frozen=True)
class Picture:
    kind: ClassVar[str] = "picture"

    svg: str
    caption: str

    @property
    def address(self) -> str:
        return "data:image/svg+xml;base64," + b64encode(self.svg.encode()).decode()


@dataclass(frozen=True)
class Heading:
    kind: ClassVar[str] = "heading"

    text: str


@dataclass(frozen=True)
class Bullets:
    kind: ClassVar[str] = "bullets"

    items: Sequence[str]


Block: TypeAlias = str | Table | Picture | Heading | Bullets
"""Plain text is a paragraph."""


@dataclass(frozen=True)
class Section:
    """It is left out if it has no blocks."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Report:
    title: str
    preamble: Sequence[str]
    findings: Sequence[Finding]
    sections: Sequence[Section]

    def html(self) -> str:
        """One page with no script, which fetches nothing."""
        return render(
            "report.html.j2", report=self, sections=[s for s in self.sections if s.blocks]
        )
