"""`wheelnode study`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wheelnode.cli.options.cable import tell
from wheelnode.plurals import counted

if TYPE_CHECKING:
    from wheelnode.study import Study

study = typer.Typer(
    help="Keep a study: its roster, the issue and return of nodes, corrections and erasure.",
    rich_markup_mode=None,
)

Folder = Annotated[Path, typer.Argument(metavar="STUDY", help="The study's folder.")]
Code = Annotated[str, typer.Argument(metavar="PARTICIPANT", help="The participant's code.")]
Node = Annotated[str | None, typer.Option(help="The node's id, if not all of theirs.")]
At = Annotated[
    str | None, typer.Option(help="As 2026-01-31 14:30, in the participant's zone. Now by default.")
]


def _open(folder: Path) -> "Study":
    from wheelnode.study import Study

    return Study(folder, create=False)


@study.command()
def new(folder: Folder) -> None:
    """Start an empty study. `prepare`, and `--study` on sync, pull or setup, also start one."""
    from wheelnode.study.folder import FOLDER_MODE, Study

    if Study.is_at(folder):
        tell(f"There is already a study at {folder}.")
    # Made first, or a new name may be refused as a typo.
    folder.mkdir(FOLDER_MODE, parents=True, exist_ok=True)
    Study(folder)


@study.command()
def prepare(
    folder: Folder,
    roster: Annotated[Path, typer.Argument(help="A table with a row for each node needed.")],
    port: Annotated[
        list[str] | None, typer.Option(help="A board's port; repeat for more. All by default.")
    ] = None,
    board: Annotated[str | None, typer.Option(help="For boards that need flashing.")] = None,
    image: Annotated[Path | None, typer.Option(help="A MicroPython image for them.")] = None,
    days: Annotated[float | None, typer.Option(help="Warn if a node will not last.")] = None,
    discard: Annotated[
        bool, typer.Option("--discard", help="Lose the logs of anyone who is not in this study.")
    ] = False,
) -> None:
    """Flash and set up the attached nodes for the roster's next rows. Repeat for each batch."""
    from wheelnode.device.serial.port import chosen_ports
    from wheelnode.fieldwork.prepare import Options, prepare_nodes, waiting
    from wheelnode.fieldwork.roster import read_roster
    from wheelnode.study import Study

    entries = read_roster(roster)
    ports = chosen_ports(port)
    opened, failures = Study(folder), 0
    options = Options(board, image, days, discard)
    for outcome in prepare_nodes(opened, entries, ports, options, tell):
        print(f"{outcome.port}: {outcome.words}", file=sys.stderr if outcome.failed else sys.stdout)
        failures += outcome.failed
    left = waiting(opened, entries)
    following = f"; next is {left[0]}" if left else ""
    print(f"{len(entries) - len(left)} of {len(entries)} rows have a node{following}.")
    if failures:
        raise typer.Exit(1)


@study.command("import")
def import_files(
    folder: Folder,
    manifest: Annotated[Path, typer.Argument(help="A roster, with a row and a `file` for each.")],
) -> None:
    """Add other loggers' files. Run it again to go on, or after mending a row."""
    from wheelnode.fieldwork.manifest import import_files, read_manifest
    from wheelnode.study import Study

    listed = read_manifest(manifest)
    result = import_files(Study(folder), listed, lambda doing, n, of: tell(f"{doing}: {n} of {of}"))
    for failure in result.failures:
        tell(f"wheelnode: {failure}")
    print(f"Added {result.new}, had {result.known} already, and left out {len(result.failures)}.")
    if result.failures:
        raise typer.Exit(1)


@study.command()
def bouts(
    folder: Folder,
    rule: Annotated[str, typer.Argument(help="pause, or sonenblum to go by a wheel's distance.")],
    pause: Annotated[float | None, typer.Option(help="Seconds that end a bout.")] = None,
    min_bout: Annotated[float | None, typer.Option(help="Fewer seconds are no bout.")] = None,
) -> None:
    """Choose the rule for a bout, for all that the study has and will have."""
    _open(folder).use_bout_rule(rule.lower(), pause, min_bout)
    print("The logs are counted by that rule from the next report or export on.")


@study.command()
def show(
    folder: Folder,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """List the participants, their nodes and corrections, and what needs attention."""
    from dataclasses import asdict

    opened = _open(folder)
    codes, placements, loans = opened.participants(), opened.placements(), opened.loans()
    states = opened.node_states()
    if as_json:
        tables = {"placements": placements, "loans": loans, "nodes": states}
        listed = {name: [asdict(row) for row in rows] for name, rows in tables.items()}  # type: ignore[attr-defined]
        print(json.dumps({"participants": codes, **listed}, default=str, indent=2))
        return
    for code in codes:
        print(code)
        for placement in (p for p in placements if p.participant == code):
            print(f"  node {placement.node} on the {placement.mount}, logs in {placement.folder}")
            for fix in placement.corrections:
                print(f"    {fix.made:%Y-%m-%d} {fix.name} corrected to {fix.value}: {fix.reason}")
        for loan in (loan for loan in loans if loan.participant == code):
            end = f"to {loan.returned:%Y-%m-%d %H:%M} UTC" if loan.returned else "UTC, not returned"
            print(f"  had {loan.node} from {loan.issued:%Y-%m-%d %H:%M} {end}")
    for state in states:
        if state.attention:
            notes = "; ".join(note.rstrip(".") for note in state.attention)
            print(f"Node {state.node} ({state.participant}): {notes}.")


@study.command()
def issue(folder: Folder, participant: Code, node: Node = None, at: At = None) -> None:
    """Record when a participant got their nodes. Earlier movement is not counted."""
    from wheelnode.fieldwork import register

    opened = _open(folder)
    moment = register.moment_for(opened, participant, at)
    for each in register.issue(opened, participant, node, moment):
        print(f"Node {each} went to {participant} at {moment:%Y-%m-%d %H:%M %Z}.")


@study.command("return")
def take_back(folder: Folder, participant: Code, node: Node = None, at: At = None) -> None:
    """Record when a participant gave up their nodes. Later movement is not counted."""
    from wheelnode.fieldwork.register import moment_for

    opened = _open(folder)
    moment = moment_for(opened, participant, at)
    for each in opened.take_back(participant, moment, node):
        print(f"Node {each} left {participant} at {moment:%Y-%m-%d %H:%M %Z}.")


@study.command()
def correct(
    folder: Folder,
    participant: Code,
    reason: Annotated[str, typer.Option(help="Why, for the record.")],
    node: Node = None,
    really: Annotated[str | None, typer.Option(help="Whose the data really is.")] = None,
    is_new: Annotated[
        bool, typer.Option("--new", help="That person is not in the study yet.")
    ] = False,
    wheel_diameter: Annotated[float | None, typer.Option(help="In metres.")] = None,
    track: Annotated[float | None, typer.Option(help="Between the wheels, in metres.")] = None,
    side: Annotated[str | None, typer.Option(help="left or right.")] = None,
    timezone: Annotated[str | None, typer.Option(help="As Europe/London.")] = None,
) -> None:
    """Mend a wrong participant, wheel size, side or time zone. The raw data stays as it is."""
    from wheelnode.fieldwork import register

    opened = _open(folder)
    truth = register.Truth(really, wheel_diameter, track, side, timezone)
    for placement in register.correct(opened, participant, node, truth, reason, is_new=is_new):
        print(f"Corrected node {placement.node} on the {placement.mount}.")
    for placement in opened.placements(really) if really else ():
        if placement.mount == "wheel" and (size_mm := placement.settings.get("wheel_diameter_mm")):
            print(f"Node {placement.node} counts for {really} with a wheel of {size_mm / 1000} m.")


@study.command()
def analyze(
    folder: Folder,
    model: Annotated[
        list[str] | None,
        typer.Option(help="From now on use this .wnm file or folder, `shipped` or `logged`."),
    ] = None,
) -> None:
    """Analyse all logs whose result is out of date, on every core."""
    from rich.console import Console
    from rich.progress import Progress

    from wheelnode.models import models_named

    opened = _open(folder)
    opened.use_models([found for name in model or [] for found in models_named(name)])
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Analysing", total=None)
        count = opened.analyze(
            on_progress=lambda done, total: progress.update(task, completed=done, total=total)
        )
    for usage in (
        each for code in opened.participants() for each in opened.usage(code, is_quick=True)
    ):
        for warning in usage.warnings:
            tell(f"{usage.placement.participant}, node {usage.placement.node}: {warning}")
    print(f"Analysed the logs of {counted(count, 'node')}; all are up to date.")


@study.command()
def erase(
    folder: Folder,
    participant: Code,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
) -> None:
    """Remove all that the study holds of a person. This cannot be undone."""
    from wheelnode.readers.codes import folded

    opened = _open(folder)
    if folded(participant) in map(folded, opened.erased_on_opening):
        return
    opened.placements(participant)
    if not yes:
        typer.confirm(f"Erase {participant} for good?", abort=True, err=True)
    left = opened.erase(participant)
    print(f"Erased {participant}.")
    for note in left.notes():
        tell(note)
