"""`Analysis`: a recording's result as Python's users get it."""

import html
import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from wheelnode.analysis import plots
from wheelnode.analysis.activity_counts import activity_counts
from wheelnode.analysis.days import day_table, hour_table
from wheelnode.analysis.measures import summary_of
from wheelnode.analysis.record import Record
from wheelnode.analysis.result_tables import epoch_table
from wheelnode.analysis.tracing_core import StepSink
from wheelnode.readers.logs.ambient import read_ambient
from wheelnode.recording import Recording
from wheelnode.zones import quarter_start
from wheelnode_fw.formats import totals as fields

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Analysis:
    """How a chair was used. docs/measures.md defines every measure and column.

    Times are seconds from the first sample, which was at `start` if the recording has a date.
    `absent` gives the reason for each None in `summary`, and `experimental` names the measures
    that rest on simulation alone. What docs/python.md does not list is for this package alone.
    """

    def __init__(
        self,
        record: Record,
        experimental: list[str],
        input_warnings: list[str],
        recording: Recording,
        stream_steps: Callable[[StepSink], object],
    ) -> None:
        self.record, self.recording, self.stream_steps = record, recording, stream_steps
        self.input_warnings = input_warnings  # Those that would hold for any method of analysis.
        self.summary = summary_of(record.totals)
        self.absent, self.experimental, self.warnings = record.absent, experimental, record.warnings
        self.settings, self.start = record.settings, record.start
        self.bouts, self.pushes = record.tables["bouts"], record.tables["pushes"]
        self.turns, self.stretches = record.tables["turns"], record.tables["stretches"]
        self.holds, self.relief_sessions = record.tables["holds"], record.tables["relief_sessions"]
        self.episodes = record.tables["episodes"]

    def __repr__(self) -> str:
        shown = ("summary", "warnings", "settings", "start")
        return f"Analysis({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"

    def _repr_html_(self) -> str:
        rows = {}
        for name, value in self.summary.items():
            note = self.absent.get(name) or ("experimental" if name in self.experimental else "")
            rows[name] = "" if value is None else f"{value:,.10g}", note
        table = pd.DataFrame.from_dict(rows, "index", columns=["value", "note"])
        warnings = "".join(f"<p>{html.escape(warning)}</p>" for warning in self.warnings)
        title = html.escape(f"{self.recording.name}, on the {self.settings['mount']}")
        told, absent = (table[(table["value"] == "") == is_absent] for is_absent in (False, True))
        return (
            f"<p><b>{title}</b></p>{warnings}{told.to_html()}"
            f"<details><summary>Not measured</summary>{absent[['note']].to_html()}</details>"
        )

    def plot_signals(self, start_s: float = 0, end_s: float = math.inf) -> "Figure":
        """The samples, with the bouts and pushes. A long span is thinned. Needs matplotlib."""
        return plots.signal_figure(self.recording, self.record.tables, start_s, end_s)

    def plot_days(self) -> "Figure":
        """The main measures of each day. Needs matplotlib."""
        return plots.day_figure(self.days)

    @cached_property
    def days(self) -> pd.DataFrame:
        days = day_table(self.record.totals, self.record.zone).assign(node_only_s=0.0)
        for quarter, duration_ms in self.record.node_only_ms.items():
            day = quarter_start(quarter, self.record.zone).date()
            days.loc[days["date"] == day, "node_only_s"] += duration_ms / 1000
        return days if self.start else days.assign(date=None)

    @cached_property
    def hours(self) -> pd.DataFrame:
        table = hour_table(self.record.totals, self.record.zone)
        return table if self.start else table.assign(date=None, start=None)

    @cached_property
    def epochs(self) -> pd.DataFrame:
        """A row every 80 ms. For weeks of data, `stream_epochs` needs far less memory."""
        parts: list[pd.DataFrame] = []
        self.stream_epochs(parts.append)
        return pd.concat(parts, ignore_index=True)

    @cached_property
    def counts(self) -> pd.DataFrame:
        """ActiGraph's activity counts, a row for each whole minute. Needs the extra `counts`."""
        return activity_counts(self.recording, self.start)

    @cached_property
    def ambient(self) -> pd.DataFrame:
        """What a node noted every ten seconds beside its samples. Empty for another tool's file."""
        return read_ambient(self.recording)

    def stream_epochs(self, take: Callable[[pd.DataFrame], object]) -> None:
        """Calls `take` with the rows of `epochs`, a piece at a time."""
        origin_ms, unknown = self.record.origin_ms, self.record.total_row[fields.UNKNOWN]
        self.stream_steps(
            lambda start_ms, rows: take(epoch_table(start_ms, rows, origin_ms, unknown))
        )
