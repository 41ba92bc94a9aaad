"""What `report` and `export` share: their source, and the options that say which days count."""

import sys
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypedDict

import typer

from wheelnode.cli.options.analysis import AnalyzeOptions
from wheelnode.cli.options.grouping import option, with_options
from wheelnode.errors import SettingError
from wheelnode.readers import ReadOptions

if TYPE_CHECKING:
    from wheelnode.results.sources import Selection

Source = Annotated[
    Path, typer.Argument(metavar="SOURCE", help="A recording, a folder of logs, or a study.")
]


class DayOptions(TypedDict, total=False):
    participant: str
    diary: Path
    valid_hours: float
    skip_still_days: bool
    split: list[str]
    earlier: Path
    labels: Path
    earlier_labels: Path
    count_handover_days: bool
    apart: bool


with_day_options = with_options(
    "days",
    {
        "participant": option(str, "--participant", "CODE", "Of a study, this person alone."),
        "diary": option(Path, "--diary", "FILE", "Time to leave out: start, end, reason."),
        "valid_hours": option(
            float, "--valid-hours", "HOURS", "The least that makes a valid day. [default: 10]"
        ),
        "skip_still_days": option(
            bool, "--skip-still-days", None, "A day with no movement is not valid."
        ),
        "split": option(list[str], "--split", "DATE", "A new period begins; may be repeated."),
        "earlier": option(Path, "--earlier", "FILE", "An earlier recording to compare with."),
        "labels": option(Path, "--labels", "FILE", "A recording's labels and named trials."),
        "earlier_labels": option(Path, "--earlier-labels", "FILE", "Those of the earlier one."),
        "count_handover_days": option(
            bool, "--count-handover-days", None, "The days of issue and return may be valid."
        ),
        "apart": option(bool, "--apart", None, "A person's wrist and wheel get an account each."),
    },
)


def warn(warning: str) -> None:
    print(f"warning: {warning}", file=sys.stderr)


def _date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise SettingError(f"{text[:40]!r} is not a date; write it like 2026-01-31.") from None


def selection(
    source: Path, days: DayOptions, analysing: AnalyzeOptions, reading: ReadOptions
) -> "Selection":
    from wheelnode.results.history import Choices
    from wheelnode.results.sources import Selection
    from wheelnode.results.valid_days import DayRule

    rule = DayRule(
        days.get("valid_hours", DayRule.min_hours),
        days.get("skip_still_days", False),
        days.get("count_handover_days", False),
    )
    choices = Choices(rule, (), [*map(_date, days.get("split") or ())], days.get("apart", False))
    files = days.get("diary"), days.get("earlier"), days.get("labels"), days.get("earlier_labels")
    return Selection(source, choices, reading, analysing, days.get("participant"), *files)
