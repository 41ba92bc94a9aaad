"""What a page is made of. The templates only lay these out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property


@dataclass(frozen=True)
class Text:
    words: str
    is_experimental: bool = False
    anchor: str = ""  # Where in the page it leads.


@dataclass(frozen=True)
class Figure:
    """With no `value`, `note` is the reason."""

    title: str
    value: str | None
    note: str = ""
    is_experimental: bool = False


@dataclass(frozen=True)
class Table:
    """The first cell of each row heads it."""

    title: str
    head: Sequence[str | Text]
    rows: Sequence[Sequence[str | Text]]


@dataclass(frozen=True)
class Bar:
    """With no `value` there is no bar, and `text` says why."""

    label: str
    value: float | None
    text: str
    is_counted: bool = True
    is_experimental: bool = False


@dataclass(frozen=True)
class Chart:
    title: str
    head: tuple[str, str]
    bars: Sequence[Bar]
    note: str = ""
    is_experimental: bool = False
    average: float | None = None

    @property
    def tells_something(self) -> bool:
        """A single bar, or only zeros, are better said in words."""
        values = [bar.value for bar in self.bars if bar.value is not None]
        return len(values) > 1 and any(values)

    def percent(self, value: float) -> float:
        """Where a value lies along the axis, which starts at zero."""
        top = max(bar.value or 0 for bar in self.bars)
        return round(100 * max(value, 0) / (top or 1), 2)

    @property
    def table(self) -> Table:
        rows = [
            (
                Text(bar.label, bar.is_experimental),
                bar.text + (" (not counted)" if not bar.is_counted else ""),
            )
            for bar in self.bars
        ]
        return Table(self.title, (self.head[0], Text(self.head[1], self.is_experimental)), rows)


@dataclass(frozen=True)
class Line:
    """`dots` mark events along it, such as pushes."""

    name: str
    points: Sequence[tuple[float, float]]
    dots: Sequence[tuple[float, float]] = ()


@dataclass(frozen=True)
class Plot:
    """Both axes start at zero."""

    title: str
    across: str
    up: str
    lines: Sequence[Line]
    note: str = ""

    def ticks(self, axis: int) -> list[float]:
        """Round values, of which the last is the end of the axis."""
        top = max((point[axis] for line in self.lines for point in line.points), default=0) or 1
        power = 10 ** math.floor(math.log10(top / 5))
        step = next(power * size for size in (1, 2, 5, 10) if 5 * power * size >= top)
        return [round(step * at, 9) for at in range(math.ceil(top / step - 1e-9) + 1)]

    @cached_property
    def _ends(self) -> tuple[float, float]:
        return self.ticks(0)[-1], self.ticks(1)[-1]

    def place(self, point: tuple[float, float]) -> tuple[float, float]:
        """In percent, from the top left."""
        return round(100 * point[0] / self._ends[0], 2), round(
            100 - 100 * point[1] / self._ends[1], 2
        )


@dataclass
class Section:
    title: str
    text: list[Text] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)


@dataclass(frozen=True)
class Absent:
    title: str
    reason: str
