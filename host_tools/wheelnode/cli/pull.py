import json
from collections.abc import Sequence
from datetime import datetime, timedelta, tzinfo
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wheelnode.cli.options.cable import chosen_radio, progress_bar, tell
from wheelnode.errors import Error, NodeError, SettingError
from wheelnode.plurals import counted

if TYPE_CHECKING:
    from wheelnode.fieldwork.pull import Pulled


def pull(
    node: Annotated[
        list[str] | None, typer.Option(help="A node's id or name. Without one, all in range.")
    ] = None,
    study: Annotated[
        Path | None, typer.Option(help="File the days in this study, and skip those it has.")
    ] = None,
    to: Annotated[
        str | None, typer.Option(metavar="URL", help="Send the days to this study server.")
    ] = None,
    wait: Annotated[
        float, typer.Option(min=0, max=86_400, help="Seconds to listen for each further node.")
    ] = 10.0,
    keep_clock: Annotated[
        bool, typer.Option("--keep-clock", help="Leave the node's clock as it is.")
    ] = False,
    virtual: Annotated[
        list[Path] | None, typer.Option(help="Reach the virtual node that runs in this folder.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print every day and hour.")] = False,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a row for each day here.")
    ] = None,
    every: Annotated[
        float | None,
        typer.Option(
            metavar="MINUTES", min=0, help="Run until stopped, and pull each node so often."
        ),
    ] = None,
) -> None:
    """Get daily summaries, battery and faults from paired nodes over BLE, and set their clocks."""
    from wheelnode.device.ble.radio import name_of
    from wheelnode.fieldwork.any_study import open_study
    from wheelnode.fieldwork.pull import issued_but_unheard, keep_pulling, pull_nodes
    from wheelnode.results import pulled as shown
    from wheelnode.study import Study

    names = {name_of(text) for text in node or []}
    if every is not None and (as_json or csv or not (study or to)):
        raise SettingError(
            "--every gathers into a study; give --study or --to, and no other output."
        )
    if csv:
        shown.check_csv(csv)
    kept = open_study(study, to)
    if kept and every is not None:
        open_radio = partial(chosen_radio, virtual or [])
        for each in keep_pulling(open_radio, names, kept, 60 * every, set_clock=not keep_clock):
            lines = [str(each)] if isinstance(each, Error) else _state_in_words(each)
            print(f"{datetime.now():%Y-%m-%d %H:%M}", *lines, flush=True)
    # A local day spans two of the node's.
    recent_days = 10**5 if csv else 0 if as_json else shown.WEEK_DAYS + 2
    with progress_bar("Pulling days") as advance, chosen_radio(virtual or []) as radio:
        results = list(
            pull_nodes(
                radio,
                names,
                wait,
                kept,
                set_clock=not keep_clock,
                recent_days=recent_days,
                on_progress=advance,
            )
        )
    failures = [result for result in results if isinstance(result, NodeError)]
    pulled = [result for result in results if not isinstance(result, NodeError)]
    if as_json:
        print(json.dumps([_as_json(result, with_days=kept is None) for result in pulled]))
    elif pulled:
        print("\n\n".join(_in_words(result, is_whole=kept is None) for result in pulled))
    if csv and pulled:
        shown.write_csv(csv, [shown.history_of(each.status, each.totals) for each in pulled])
    if isinstance(kept, Study) and not names:
        for loan in issued_but_unheard(kept, [each.status["node"] for each in pulled]):
            tell(f"Not heard: node {loan.node}, which {loan.participant} has.")
    for failure in failures[:-1]:
        tell(f"wheelnode: {failure}")
    if failures:
        raise failures[-1]


def _zone(pulled: "Pulled") -> tzinfo:
    from wheelnode.zones import zone_named

    return zone_named(pulled.status["settings"]["timezone"] or "UTC")


def _as_json(pulled: "Pulled", with_days: bool) -> dict[str, Any]:
    from wheelnode.analysis.days import day_table, hour_table
    from wheelnode.analysis.measures import summary_of

    facts = {
        "node": pulled.status["node"],
        "name": pulled.name,
        "timezone": str(_zone(pulled)),
        "new_days": pulled.new_days,
        "held_days": pulled.held_days,
        "battery_percent": pulled.status["battery_percent"],
        "faults": pulled.faults,
        "clock_ahead_s": pulled.clock and pulled.clock.ahead_s,
    }
    if with_days:
        facts["summary"] = summary_of(pulled.totals)
        for key, make in (("days", day_table), ("hours", hour_table)):
            table = make(pulled.totals, _zone(pulled)).astype({"date": str})
            facts[key] = json.loads(table.to_json(orient="records"))
    return facts


def _state_in_words(pulled: "Pulled", more_troubles: Sequence[str] = ()) -> list[str]:
    from wheelnode.device.status import troubles

    percent = pulled.status["battery_percent"]
    battery = "not known" if percent is None else f"{percent}%"
    days = f"{pulled.new_days} of {counted(pulled.held_days, 'day')}"
    lines = [f"{pulled.name}: pulled {days}, battery {battery}."]
    lines += [f"Needs attention: {each}" for each in (*troubles(pulled.status), *more_troubles)]
    return lines + ([pulled.clock.in_words()] if pulled.clock else [])


def _in_words(pulled: "Pulled", is_whole: bool) -> str:
    from wheelnode.analysis.days import day_table
    from wheelnode.results import pulled as shown
    from wheelnode.results.terminal import day_lines

    if not pulled.totals.quarters:
        return "\n".join(_state_in_words(pulled))
    history, zone = shown.history_of(pulled.status, pulled.totals), _zone(pulled)
    today = datetime.fromtimestamp(pulled.status["utc_us"] / 1e6, zone).date()
    days = day_table(pulled.totals, zone)
    if not is_whole:
        days = days[days["date"] >= days["date"].max() - timedelta(shown.WEEK_DAYS)]
    lines = _state_in_words(pulled, shown.troubles_of(history, today))
    return "\n".join(
        [*lines, *shown.in_words(history, today), f"Days in {zone}:", *day_lines(days)]
    )
