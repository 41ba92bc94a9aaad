"""Starts a virtual node and steers its time."""

import contextlib
import json
import os
import subprocess
import tempfile
import zlib
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, Self

from wheelnode.boards import DEFAULT_BOARD, load_board
from wheelnode.build.node_files import check_settings, write_flash_files
from wheelnode.build.toolchain import compile_tree, host_arch, micropython_path
from wheelnode.device.battery_life import costs_ns
from wheelnode.errors import NodeError, SettingError
from wheelnode.recording import Recording
from wheelnode.virtual.card import SMALLEST_MB, format_card
from wheelnode.virtual.signal import write_signal

# While the node runs, this file in its folder names the radio's socket, whose path must be short.
RADIO_FILE = "radio.txt"
_ESP32_EPOCH = datetime(2000, 1, 1, tzinfo=UTC)
_DEFAULT_START = datetime(2026, 1, 5, 8, tzinfo=UTC)
# The node is switched on `_LEAD_US` before the recording, and has booted after `_STARTED_US`.
_LEAD_US = 6_000_000
_STARTED_US = 5_000_000
# Long enough for the node to notice that its sensor has fallen silent, and end an open bout.
_TAIL_US = 10_000_000
# The sleep clock is an RC oscillator. Its maker gives no tolerance, so this is an estimate.
_SLEEP_ERROR_PPM = 5000
_FLASH_BYTES = 2 << 20
# Each boot leaks under a kilobyte, and a fortnight has a thousand boots.
_HEAP = "4M"
_PROGRAM = "import runner; runner.run()"
_EXIT_TIMEOUT_S = 10


class VirtualNode:
    """A context manager. Inside it the node answers on `port`, and `play` moves its time.

    `folder` keeps `card.img` and `flash.img`, and a later node on the same folder takes them over.
    The recording's first sample falls at `start_utc`. `chips` gives options to the chip models by
    role, or None to leave one off the board, and to the `processor`.
    In a gap of the recording the sensor is silent.
    Both of the node's clocks start `clock_error_s` ahead, and in sleep the processor's runs
    `sleep_error_ppm` fast. With `repeat_s` the recording, which must be 10 s longer than that,
    starts again and again.
    """

    port: str
    # As of the end of the last `play`: whether it sleeps, its time in each state and its counts of
    # starts and sleeps, and when during that `play` its LED or motor last came on (100 at most).
    asleep: bool
    usage: dict[str, int]
    pulses_s: list[float]

    def __init__(
        self,
        folder: str | os.PathLike[str],
        recording: Recording,
        settings: Mapping[str, Any],
        *,
        board: str = DEFAULT_BOARD,
        start_utc: datetime | None = None,
        model: bytes | None = None,
        card_mb: int = 4096,
        chips: Mapping[str, Mapping[str, Any] | None] | None = None,
        clock_error_s: float = 0,
        sleep_error_ppm: int = _SLEEP_ERROR_PPM,
        repeat_s: float | None = None,
    ) -> None:
        if card_mb < SMALLEST_MB:
            raise SettingError(f"A FAT32 card needs at least {SMALLEST_MB} MB.")
        self._folder = Path(folder).resolve()
        self._recording = recording
        self._settings = check_settings(settings)
        self._board = load_board(board)
        self._model = model
        self._card_mb = card_mb
        self._chips = dict(chips or {})
        start = start_utc or recording.start or _DEFAULT_START
        self.start_utc = start if start.tzinfo else start.replace(tzinfo=UTC)
        self._clock_error = timedelta(seconds=clock_error_s)
        self._sleep_error_ppm = sleep_error_ppm
        self._repeat_s = repeat_s
        self.card_image = self._folder / "card.img"
        self._now_us = self._end_us = 0

    def __enter__(self) -> Self:
        import tty

        with contextlib.ExitStack() as stack:
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            plan = self._prepare(scratch)
            (self._folder / RADIO_FILE).write_text(plan["radio"], encoding="utf-8")
            stack.callback((self._folder / RADIO_FILE).unlink, missing_ok=True)
            node_end, host_end = os.openpty()
            # Holding the host's end open keeps the terminal alive between one program and the next.
            stack.callback(os.close, host_end)
            stack.callback(os.close, node_end)
            tty.setraw(host_end)
            os.set_blocking(node_end, False)
            self.port = os.ttyname(host_end)
            plan["terminal"] = node_end
            (scratch / "plan.json").write_text(json.dumps(plan))
            self._process = subprocess.Popen(
                [micropython_path(), "-X", f"heapsize={_HEAP}", "-c", _PROGRAM],
                cwd=scratch,
                env={**os.environ, "MICROPYPATH": str(scratch / "board")},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                pass_fds=[node_end],
                start_new_session=True,
                text=True,
            )
            stack.callback(self._switch_off)
            self._run_until(_STARTED_US, None, wake=False)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    @property
    def time_s(self) -> float:
        """Where the last `play` stopped, in seconds from the recording's first sample."""
        return (self._now_us - _LEAD_US) / 1e6

    @property
    def duration_s(self) -> float:
        return (self._end_us - _LEAD_US) / 1e6

    def play(
        self, until_s: float | None = None, *, speed: float | None = None, wake: bool = True
    ) -> None:
        """Runs to this time in the recording, or else until the node has seen it end.

        It runs at `speed` times real time, or as fast as it can. Between calls the node answers
        on its port, and its clock moves only by the time that this takes it. With `wake`,
        somebody presses the button if the node is then asleep, which may take a few seconds more.
        """
        if speed is not None and not speed > 0:
            raise SettingError("The speed must be above zero.")
        until_us = self._end_us + _TAIL_US if until_s is None else _LEAD_US + round(until_s * 1e6)
        self._run_until(until_us, speed, wake)

    def press_button(self) -> None:
        """The node notices during the next `play`."""
        self._order("press_button")

    def set_cable(self, *, plugged: bool) -> None:
        """Plugs or unplugs a computer's cable. By default it is in whenever the node listens."""
        self._order("set_cable", plugged=plugged)

    def set_battery(self, millivolts: int, *, charging: bool = False) -> None:
        """Below 3100 mV, and off the charger, the board has no power."""
        self._order("set_battery", millivolts=millivolts, charging=charging)

    def set_chip(self, role: str, name: str, value: object) -> None:
        """Changes a chip model's attribute, such as the motion sensor's `interrupt`."""
        self._order("set_chip", role=role, name=name, value=value)

    def reset_chip(self, role: str) -> None:
        """Resets a chip as a glitch of its supply would, without the firmware knowing."""
        self._order("reset_chip", role=role)

    def cut_power(self, *, after_writes: int | None = None, torn: bool = False) -> None:
        """Cuts the power for a second: now, or once the card has taken so many more sectors.

        With `torn`, the sector that was being written is left erased.
        """
        self._order("cut_power", after_writes=after_writes, torn=torn)

    def set_card_health(
        self, *, write_ms: float | None = None, failing: bool = False, hangs: bool = False
    ) -> None:
        """Makes each write take this long or fail, or the next one hang. By default none does."""
        self._order("set_card_health", write_ms=write_ms, failing=failing, hangs=hangs)

    def crash(self, text: str) -> None:
        """Raises an error inside the firmware."""
        self._order("crash", text=text)

    def set_card(self, *, present: bool) -> None:
        self._order("set_card", present=present)

    def _prepare(self, scratch: Path) -> dict[str, Any]:
        model = self._model
        if model is None:
            from wheelnode.models import shipped_model

            model = shipped_model(self._settings["mount"])
        write_flash_files(scratch / "install", self._board, self._settings, model, host_arch())
        compile_tree(Path(__file__).parent / "board", scratch / "board", host_arch())
        signal = scratch / "signal.bin"
        self._end_us = write_signal(self._recording, signal, _LEAD_US, self._settings["rate_hz"])
        self._folder.mkdir(parents=True, exist_ok=True)
        flash = self._folder / "flash.img"
        if not flash.exists():
            flash.write_bytes(b"\xff" * _FLASH_BYTES)
        if not self.card_image.exists():
            format_card(self.card_image, self._card_mb)
        shown = self.start_utc + self._clock_error
        return {
            "board": {**self._board.description, "unique_id": zlib.crc32(bytes(self._folder))},
            "chips": self._chips,
            "install": str(scratch / "install"),
            "signal": str(signal),
            "radio": str(scratch / "radio"),
            "flash": str(flash),
            "card": str(self.card_image),
            "repeat": self._repeat_s and [_LEAD_US, round(self._repeat_s * 1e6)],
            "costs_ns": costs_ns(self._settings["mount"]),
            "sleep_error_ppm": self._sleep_error_ppm,
            "rtc_us": (shown - _ESP32_EPOCH) // timedelta(microseconds=1) - _LEAD_US,
        }

    def _order(self, name: str, /, **arguments: object) -> None:
        assert self._process.stdin
        # If the node has stopped, `_run_until` reports why when it reads the reply.
        with contextlib.suppress(BrokenPipeError):
            self._process.stdin.write(json.dumps([name, arguments]) + "\n")
            self._process.stdin.flush()

    def _run_until(self, until_us: int, speed: float | None, wake: bool) -> None:
        assert self._process.stdout
        self._order("play", until_us=until_us, speed=speed, wake=wake)
        said = []
        for line in self._process.stdout:
            if line.startswith('{"now_us"'):
                state = json.loads(line)
                self._now_us, self.usage = state["now_us"], state["usage"]
                self.asleep = state["asleep"]
                self.usage["total_us"] = self._now_us
                self.pulses_s = [(at_us - _LEAD_US) / 1e6 for at_us in state["pulses_us"]]
                return
            said.append(line)
        trace = " ".join("".join(said[-6:]).split())
        raise NodeError(f"The virtual node stopped: {trace or 'it was killed'}.")

    def _switch_off(self) -> None:
        """Stops the node with no warning to the firmware, as when a battery is pulled."""
        try:
            self._process.communicate(timeout=_EXIT_TIMEOUT_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.communicate()
