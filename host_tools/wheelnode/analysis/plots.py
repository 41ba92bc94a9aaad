"""An analysis in a notebook: as a table, and as matplotlib's figures."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wheelnode.analysis.measures import headlines_of
from wheelnode.errors import SettingError, ToolError
from wheelnode.recording import ACCEL_COLUMNS, GYRO_COLUMNS, Recording

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_SAMPLES = 200_000


def _panels(count: int) -> "tuple[Figure, list[Axes]]":
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ToolError("Plots need matplotlib; run: pip install matplotlib") from error
    size = (10, 1 + 1.8 * count)
    figure, axes = pyplot.subplots(
        count, sharex=True, squeeze=False, figsize=size, layout="constrained"
    )
    pyplot.close(figure)  # Or a notebook would show it twice.
    return figure, list(axes[:, 0])


def signal_figure(
    recording: Recording, tables: dict[str, pd.DataFrame], start_s: float, end_s: float
) -> "Figure":
    pieces, every = list[pd.DataFrame](), 1
    for chunk in recording.chunks():
        rows = chunk.to_frame()
        pieces.append(rows[rows["time_s"].between(start_s, end_s)].iloc[::every])
        while sum(map(len, pieces)) > _MOST_SAMPLES:
            pieces, every = [pd.concat(pieces).iloc[::2]], 2 * every
    rows = pd.concat(pieces)
    if rows.empty:
        raise SettingError("There are no samples in that time; give seconds from the first sample.")
    sensors = {"Acceleration, g": ACCEL_COLUMNS, "Rotation, deg/s": GYRO_COLUMNS}
    figure, panels = _panels(1 + recording.has_gyro)
    for panel, (title, columns) in zip(panels, sensors.items(), strict=False):
        panel.plot(rows["time_s"], rows[columns], linewidth=0.6, label=list("xyz"))
        spans = [(a, b - a) for a, b in tables["bouts"][["start_s", "end_s"]].to_numpy()]
        across = panel.get_xaxis_transform()
        panel.broken_barh(spans, (0, 1), transform=across, color="0.9", zorder=0, label="bout")
        pushes_s = tables["pushes"]["time_s"]
        panel.plot(pushes_s, np.full(len(pushes_s), 0.96), "kv", transform=across, label="push")
        panel.set(ylabel=title, xlim=rows["time_s"].iloc[[0, -1]].tolist())
    panels[0].legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=5, frameon=False)
    panels[-1].set_xlabel("Seconds from the first sample")
    return figure


def day_figure(days: pd.DataFrame) -> "Figure":
    shown = [measure for measure in headlines_of(days) if days[measure.name].notna().any()]
    labels = [str(day or f"Day {number}") for number, day in enumerate(days["date"], 1)]
    figure, panels = _panels(len(shown))
    for panel, measure in zip(panels, shown, strict=True):
        unit, divisor = {"s": (", h", 3600), "m": (", m", 1)}.get(measure.unit, ("", 1))
        panel.bar(labels, days[measure.name] / divisor)
        panel.set_ylabel(measure.label + unit)
    figure.autofmt_xdate()
    return figure
