"""The table of the episodes of a lab's own classes."""

from itertools import pairwise

import numpy as np
import pandas as pd

from wheelnode.analysis.tracing_core import Rows, Times
from wheelnode_fw.core import steps
from wheelnode_fw.core.classes import CHANGE_STEP
from wheelnode_fw.formats.totals import QUARTER_MS, Totals, class_names


class Episodes:
    """Collects the steps that tell of a change of class."""

    def __init__(self) -> None:
        self._changes: list[tuple[int, int, int]] = []

    def add(self, start_ms: Times, rows: Rows) -> None:
        for at in np.flatnonzero(rows[:, steps.CLASSES]):
            steps_back, kind = divmod(int(rows[at, steps.CLASSES]), CHANGE_STEP)
            quarter = int(start_ms[at] + steps.STEP_MS // 2) // QUARTER_MS
            self._changes.append(
                (int(start_ms[at]) + (2 - steps_back) * steps.STEP_MS, kind, quarter)
            )

    def table(self, origin_ms: int, totals: Totals) -> pd.DataFrame:
        rows = [
            ((start_ms - origin_ms) / 1000, (end_ms - origin_ms) / 1000, names[kind - 1])
            for (start_ms, kind, quarter), (end_ms, _, _) in pairwise(self._changes)
            if kind and (row := totals.quarters.get(quarter)) and (names := class_names(row))
        ]
        table = pd.DataFrame(rows, columns=["start_s", "end_s", "class"])
        return table.astype({"start_s": float, "end_s": float, "class": str})
