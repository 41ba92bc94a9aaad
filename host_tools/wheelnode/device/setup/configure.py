"""Changes a node's settings, and clears it for a new participant."""

import json
import struct
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from wheelnode.boards import Board, list_boards
from wheelnode.build.node_files import check_settings
from wheelnode.device.battery_life import expected_days
from wheelnode.device.clock import correct_clock
from wheelnode.device.schedule import schedule_settings
from wheelnode.device.serial import port as ports
from wheelnode.device.serial.connection import Connection, check_same_node
from wheelnode.device.serial.sync import (
    Destination,
    Snapshot,
    SyncResult,
    sync_logs,
    take_snapshot,
    wipe_log,
)
from wheelnode.device.status import read_status, troubles
from wheelnode.device.transport import Notify, Progress, ignore
from wheelnode.errors import NodeError, SettingError
from wheelnode.readers.codes import check_code, folded
from wheelnode_fw.formats import link
from wheelnode_fw.formats.totals import MOVING_MS

# These belong to the study and not to the person, so a new participant starts with them.
_KEPT_ON_HANDOVER = ("mount", "rate_hz", "continuous", "timezone")
# A node that was never set up, and has moved no longer than this, holds only its time on the bench.
_BENCH_MOVING_MS = 300_000
# The largest that the simulator gives: a wrist in constant use.
_LOG_BYTES_A_SAMPLE = 8.3
_MINUTES_A_DAY = 1440
_ERASE_PATIENCE_S = 90.0
_PIECE_BYTES = link.MAX_REQUEST_BYTES - link.SPAN_BYTES


@dataclass(frozen=True)
class SetupResult:
    """`status` is the node's afterwards, and `port` where it now answers."""

    port: str
    status: dict[str, Any]
    warnings: list[str]


def set_up_node(
    port: str | None,
    changes: Mapping[str, Any],
    *,
    sync_to: Destination | None = None,
    on_synced: Callable[[SyncResult], object] = ignore,
    on_cleared: Callable[[], object] = ignore,
    discard: bool = False,
    hand_over: bool = False,
    days: float | None = None,
    battery_mah: float | None = None,
    set_clock: bool = True,
    notify: Notify = ignore,
    on_progress: Progress = ignore,
) -> SetupResult:
    """`changes` has settings by the node's names; `hours` may be text such as `07:00-22:30`.

    A new `participant` erases the last one's logs, totals, settings and bonds. That is refused
    while logs are unsynced, unless they are first copied to `sync_to` or `discard` is set.
    `on_synced` gets that copy before anything is erased, and `on_cleared` is called after that and
    before the new settings go on. With `days`, the result warns if battery or card will not last so
    long. With `hand_over` the participant is new, whatever their code.
    """
    if days is not None and not 0 < days < 10_000:
        raise SettingError("Give the plan's length in days, as a number above zero.")
    socket = ports.Socket(ports.only_port(port))
    with Connection(socket.port) as node:
        greeting = node.greet(notify)
        old = greeting["settings"]
        board = next((b for b in list_boards() if b.name == greeting["board"]), None)
        code = changes.get("participant", old["participant"])
        is_handover = hand_over or folded(code) != folded(old["participant"])
        settings = _merge(old, changes, is_handover, board)
        battery_days = expected_days(board, settings, battery_mah) if board else None
        last_sync = None
        if sync_to is not None and not (is_handover and _is_new(old, take_snapshot(node))):
            last_sync = sync_logs(node, sync_to, on_progress, set_clock=set_clock, notify=notify)
            on_synced(last_sync)
        is_card_erased = is_handover and _clear(node, discard, last_sync is not None, notify)
        if is_handover:
            on_cleared()
        if set_clock:
            # Set the clock before the second erasure, so that the new log has no jump in time.
            correct_clock(node, notify)
        send_settings(node, settings)
        if is_card_erased:
            # The first erasure began a log that bears the last participant's code.
            _erase(node, greeting)
        # Restart, as the sensor's rate is set at boot, and so that an idle node begins to sample.
        node.request(link.RESTART)
        check_same_node(node.greet_restarted(socket), greeting["node"])
        status = read_status(node)
    if status["settings"] != settings:
        raise NodeError(f"The node on {node.port} did not keep its settings; run the set-up again.")
    warnings = troubles(status) + _gaps(settings)
    if days is not None:
        warnings += _shortfalls(status, days, battery_days)
    return SetupResult(node.port, status, warnings)


def send_settings(node: Connection, settings: Mapping[str, Any]) -> None:
    text = json.dumps(dict(settings), separators=(",", ":"), ensure_ascii=False).encode()
    for offset in range(0, len(text), _PIECE_BYTES):
        span = struct.pack(link.SPAN, offset, len(text))
        node.request(link.CONFIGURE, span + text[offset : offset + _PIECE_BYTES])


def _merge(
    old: Mapping[str, Any], changes: Mapping[str, Any], is_handover: bool, board: Board | None
) -> dict[str, Any]:
    settings = {name: old[name] for name in (_KEPT_ON_HANDOVER if is_handover else old)}
    settings |= changes
    if settings.get("participant") is not None:
        settings["participant"] = check_code(settings["participant"])
    if settings["timezone"] is None:
        raise SettingError("A day needs a time zone; give --timezone, such as Europe/Oslo.")
    hours = settings.get("hours")
    if hours is not None and not isinstance(hours, str):
        hours = "-".join(f"{minutes // 60}:{minutes % 60:02d}" for minutes in hours)
    settings = check_settings(settings | schedule_settings(hours, settings["timezone"]))
    if board and settings["mount"] not in board.mounts:
        raise SettingError(
            f"The {board.title} does not go on the {settings['mount']}; "
            f"give --mount {' or '.join(board.mounts)}."
        )
    return settings


def _is_new(settings: Mapping[str, Any], snapshot: Snapshot) -> bool:
    return (
        settings["participant"] is None
        and settings["timezone"] is None
        and not any(size for name, size in snapshot.lengths.items() if name != snapshot.open_log)
        and snapshot.totals.sum()[MOVING_MS] <= _BENCH_MOVING_MS
    )


def _clear(node: Connection, discard: bool, was_just_synced: bool, notify: Notify) -> bool:
    """Erases the node, refusing to lose unsynced logs. Returns whether the card was erased too."""
    snapshot = take_snapshot(node)
    greeting = node.request_json(link.HELLO)  # The card may have failed during a long sync.
    old = greeting["settings"]
    is_new = _is_new(old, snapshot)
    if not (discard or is_new):
        if greeting["card_fault"] == "full":
            raise NodeError(
                f"The card of the node on {node.port} is full, so its logs lack its latest totals; "
                "run `wheelnode sync --free`, and a minute later sync once more."
            )
        if greeting["card_fault"]:
            raise NodeError(
                f"The card of the node on {node.port} is {greeting['card_fault']}, so its logs can "
                "be neither saved nor erased; mend that, or give --discard and erase it yourself."
            )
        if not snapshot.is_synced(just_now=was_just_synced):
            whose = f" of {old['participant']}" if old["participant"] else ""
            raise NodeError(
                f"The node on {node.port} holds unsynced logs{whose}; copy them first with "
                "`wheelnode sync`, or give --discard to lose them."
            )
    if not is_new:
        notify("Erasing the last participant's data, at about ten seconds for each log.")
    for name in snapshot.lengths:
        if name != snapshot.open_log:
            wipe_log(node, name)
    is_erased = _erase(node, greeting)
    if not (is_erased or discard or is_new):
        raise NodeError(f"The card of the node on {node.port} cannot be erased; replace it.")
    return is_erased


def _erase(node: Connection, greeting: dict[str, Any]) -> bool:
    reply = node.request_json(link.ERASE, greeting["node"].encode(), _ERASE_PATIENCE_S)
    return bool(reply["card_erased"])


def _gaps(settings: Mapping[str, Any]) -> list[str]:
    if settings["mount"] == "wheel" and not settings.get("wheel_diameter_mm"):
        return ["Without the wheel's size there is no distance; give --wheel-diameter."]
    return []


def _shortfalls(status: Mapping[str, Any], days: float, battery_days: float | None) -> list[str]:
    settings, found = status["settings"], []
    if battery_days is None:
        found.append("This board has no model of its battery, so its life is not known.")
    else:
        percent = status["battery_percent"]
        left_days = battery_days * (1 if percent is None else percent / 100)
        if left_days < days:
            way_out = "charge it" if battery_days >= days else "plan to recharge it on the way"
            found.append(
                f"By the model the battery lasts {left_days:.1f} of the {days:g} days; {way_out}."
            )
    if status["card_bytes"]:
        start, end = settings["hours"] or (0, _MINUTES_A_DAY)
        minutes = (end - start) % _MINUTES_A_DAY or _MINUTES_A_DAY
        day_bytes = _LOG_BYTES_A_SAMPLE * settings["rate_hz"] * 60 * minutes
        card_days = status["card_bytes"][0] / day_bytes
        if card_days < days:
            found.append(
                f"In constant use the card is full after {card_days:.1f} of the {days:g} days; "
                "use `sync --free` or a larger card."
            )
    return found
