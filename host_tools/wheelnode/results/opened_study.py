"""`open_study`: a study's tables, for Python's users."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import pandas as pd

from wheelnode.atomic import scratch
from wheelnode.errors import SettingError
from wheelnode.results.export import write_export
from wheelnode.results.history import Choices
from wheelnode.results.sources import Selection, load
from wheelnode.results.valid_days import DayRule
from wheelnode.study import Study


@dataclass(frozen=True)
class StudyTables:
    """A study's results, as `wheelnode export` gives them."""

    folder: Path
    rule: DayRule

    @property
    def participants(self) -> list[str]:
        return Study(self.folder, create=False).participants()

    def table(self, name: str, participant: str | None = None) -> pd.DataFrame:
        """Any table of the export but `samples`, such as `periods`, `days` or `bouts`.

        What the command would warn of is in the table's `attrs["warnings"]`.
        """
        if name == "samples":
            raise SettingError("Samples come as a file for each recording; use `wheelnode export`.")
        warnings: list[str] = []
        loaded = load(
            Selection(self.folder, Choices(self.rule), {}, {}, participant), warnings.append
        )
        loaded.check_complete()
        with scratch() as folder:
            [file, *_] = write_export(
                loaded.histories, folder / "x", [name], "parquet", (), loaded.study
            )
            table = pd.read_parquet(file)
        table.attrs["warnings"] = warnings
        return table


def open_study(
    folder: str | PathLike[str], *, valid_hours: float = 10, skip_still_days: bool = False
) -> StudyTables:
    """Opens a study's folder for its tables. The options are those of `wheelnode export`."""
    return StudyTables(Study(folder, create=False).folder, DayRule(valid_hours, skip_still_days))
