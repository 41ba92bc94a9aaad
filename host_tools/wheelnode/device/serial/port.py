"""Finds and opens a board's serial port, without resetting the board."""

import contextlib
import errno
import os
import sys
import time
from collections.abc import Sequence

import serial
from serial.tools import list_ports

from wheelnode.boards import list_boards
from wheelnode.errors import NodeError
from wheelnode_fw.formats import link

if sys.platform == "win32":
    LINE_ERRORS = (OSError,)
else:
    import termios

    # pyserial lets these errors through when the port has gone.
    LINE_ERRORS = (OSError, termios.error)

ESPRESSIF_VENDOR = 0x303A
_READ_TIMEOUT_S = 0.02
_WRITE_TIMEOUT_S = 2.0
_PRESS_S = 0.3
_RESET_S = 0.1
_RETURN_S = 5.0
_START_S = 10.0
_LOOK_S = 0.5
# An ESP32-S3's USB id from a reset until MicroPython starts and replaces it with its own.
_ROM_USB_ID = "303a:1001"

_BUSY = "another program is using it; close that program"
_ADVICE = {
    errno.ENOENT: "there is no such serial port; check the name and the cable",
    errno.EACCES: "permission was denied; join the group that owns it (dialout) and log in again",
    errno.EBUSY: _BUSY,
    errno.EAGAIN: _BUSY,
}


def attached_ports() -> dict[str, str]:
    """The USB id, as `303a:4001`, of each port that one of the known boards could be behind."""
    known = {usb for board in list_boards() for usb in board.description["console"]["usb_ids"]}
    found = {
        port.device: f"{port.vid:04x}:{port.pid:04x}"
        for port in list_ports.comports()
        if port.vid is not None
    }
    return {name: found[name] for name in sorted(found) if found[name] in known}


def has_native_usb(name: str) -> bool:
    return attached_ports().get(name, "").startswith(f"{ESPRESSIF_VENDOR:04x}")


class Socket:
    """Tracks one board's port, whose name can change whenever a board with native USB restarts."""

    def __init__(self, port: str) -> None:
        self.port = port
        self._others = set(attached_ports()) - {port}
        self.may_move = has_native_usb(port)

    def follow(self) -> str:
        deadline = time.monotonic() + _RETURN_S
        while self.may_move and not self._look() and time.monotonic() < deadline:
            pass
        return self.port

    def follow_start(self) -> str:
        """Waits until MicroPython's port is seen twice in a row. Some builds keep the ROM's id."""
        deadline, sightings = time.monotonic() + _START_S, 0
        while self.may_move and sightings < 2 and time.monotonic() < deadline:
            sightings = 0 if self._look() in (None, _ROM_USB_ID) else sightings + 1
        return self.port

    def _look(self) -> str | None:
        """Waits a moment, then returns the USB id of the board's port, or None if it has none."""
        time.sleep(_LOOK_S)
        ours = {name: id_ for name, id_ in attached_ports().items() if name not in self._others}
        if len(ours) == 1:
            [self.port] = ours
        return ours.get(self.port)


def chosen_ports(given: Sequence[str] | None) -> list[str]:
    """The given ports, or else those of all attached boards, which are not checked to be nodes."""
    if ports := list(dict.fromkeys(given or attached_ports())):
        return ports
    raise NodeError(
        "No board is attached; press the node's BOOT button to wake it and then plug it in, with a "
        "USB cable that carries data, or name its port with --port."
    )


def only_port(given: str | None) -> str:
    ports = chosen_ports([given] if given else None)
    if len(ports) > 1:
        raise NodeError(f"Several boards are attached ({', '.join(ports)}); choose with --port.")
    return ports[0]


def open_port(name: str) -> serial.Serial:
    """RTS without DTR resets a board, so DTR comes on first here and goes off last on closing."""
    port = serial.Serial(
        None,
        link.START_BAUD,
        timeout=_READ_TIMEOUT_S,
        write_timeout=_WRITE_TIMEOUT_S,
        exclusive=True if os.name == "posix" else None,
    )
    port.port = name
    if os.name == "nt":  # Other systems raise both lines at once.
        port.dtr = port.rts = False
    try:
        port.open()
    except serial.SerialException as error:
        # On Windows pyserial gives no number, and a port that exists fails only when in use.
        is_listed = any(name.lower() == each.device.lower() for each in list_ports.comports())
        number = error.errno or (errno.EBUSY if is_listed else errno.ENOENT)
        cause = _ADVICE.get(number, f"it is not a usable serial port ({error})")
        raise NodeError(f"Cannot open {name}: {cause}.") from error
    with contextlib.suppress(OSError):
        port.dtr = True
        port.rts = True
    return port


def send(port: serial.Serial, data: bytes) -> None:
    """Treats a write timeout as silence: the ROM's port blocks if the firmware is not reading."""
    try:
        port.write(data)
    except serial.SerialTimeoutException:
        drop_unsent(port)


def drop_unsent(port: serial.Serial) -> None:
    """Discards unsent output, which closing the port would otherwise wait for."""
    with contextlib.suppress(*LINE_ERRORS):
        port.reset_output_buffer()


def close_port(port: serial.Serial) -> None:
    with contextlib.suppress(OSError):
        port.rts = False
        port.dtr = False
    port.close()


def press_button(port: serial.Serial) -> bool:
    """Simulates a press of BOOT: behind a USB bridge, DTR without RTS pulls the same pin down."""
    return _pulse(port, "rts", _PRESS_S)


def reset_board(port: serial.Serial) -> bool:
    return _pulse(port, "dtr", _RESET_S)


def _pulse(port: serial.Serial, line: str, duration_s: float) -> bool:
    """Drops one line for a moment. Tells whether this port has lines that reach the board."""
    if has_native_usb(port.name or ""):
        return False
    try:
        setattr(port, line, False)
        time.sleep(duration_s)
        setattr(port, line, True)
    except OSError:
        return False
    return True
