"""The parts of a report. A command lists its own findings and sections; all text is escaped."""

from base64 import b64encode
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar, Literal, TypeAlias

if TYPE_CHECKING:
    from invasim.reporting.plate import Plate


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

    @classmethod
    def of(
        cls, titles: Sequence[str], rows: Iterable[Iterable[object]], caption: str, words: int = 1
    ) -> "Table":
        """Its first columns hold `words`, and the rest numbers."""
        lines = [Line.of(*row) for row in rows]
        return cls(list(map(Cell, titles)), lines, caption, range(words, len(titles)))


@dataclass(frozen=True)
class Picture:
    kind: ClassVar[str] = "picture"

    name: str
    draw: Callable[[], "Plate | None"]
    """It is called only if the figure is wanted, and gives None if there is nothing to show."""
    caption: str

    def drawn(self) -> "Plate | None":
        from invasim.reporting.plate import house_look  # brings in matplotlib, which is slow

        with house_look():
            return self.draw()

    def address(self) -> str:
        svg = plate.svg().encode() if (plate := self.drawn()) else b""
        return f"data:image/svg+xml;base64,{b64encode(svg).decode()}" if svg else ""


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
    is_appendix: bool = False


@dataclass(frozen=True)
class Chapter:
    """What one analysis or recorder adds to a report."""

    findings: Iterable[Finding] = ()
    sections: Sequence[Section] = ()
    basis: str = ""
    """A line under the title, on what was run."""
    inputs: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """Settings to list with the scenario's, by heading."""


@dataclass(frozen=True)
class Report:
    title: str
    preamble: Sequence[str]
    findings: Sequence[Finding]
    sections: Sequence[Section]

    @property
    def pictures(self) -> list[Picture]:
        return [one for part in self.sections for one in part.blocks if isinstance(one, Picture)]

    def html(self, addresses: Mapping[str, str] | None = None) -> str:
        """One page with no script, which fetches nothing. Its pictures may be drawn already."""
        drawn = addresses or {picture.name: picture.address() for picture in self.pictures}
        sections = [
            replace(part, blocks=blocks)
            for part in self.sections
            if (blocks := [b for b in part.blocks if not isinstance(b, Picture) or drawn[b.name]])
        ]
        return render("report.html.j2", report=self, sections=sections, addresses=drawn)


def render(template: str, **values: object) -> str:
    return _templates().get_template(template).render(values)


@cache
def _templates() -> Any:
    from jinja2 import Environment, PackageLoader, StrictUndefined  # no scenario's loading needs it

    options: dict[str, Any] = {"trim_blocks": True, "lstrip_blocks": True, "auto_reload": False}
    loader = PackageLoader("invasim.reporting")
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, **options)
