"""Requests to a node and their replies, repeated until one comes through whole."""

import contextlib
import secrets
import time
from typing import Any, Self

from wheelnode.device.serial import port as ports
from wheelnode.device.transport import Notify, RefusedError, SilenceError, Transport, ignore
from wheelnode.errors import NodeError, SettingError
from wheelnode_fw.formats import link

FAST_BAUD = 921_600
# Native USB has no baud rate, but the node copies its output to a UART, which does.
_USB_COPY_BAUD = 2_000_000
_REPLY_TIMEOUT_S = 1.0
# A node sends a frame without a pause, so one that stops for this long is damaged.
_PAUSE_S = 0.15
# Longer than a node takes to boot, in case opening the port has reset it.
_PATIENCE_S = 12.0
_BEFORE_ASKING_S = 3.0
_FOR_BUTTON_S = 20.0
_MOST_SPEED_UPS = 4
_TEXT_KEPT_BYTES = 2048
# Makes MicroPython show its prompt, if that is what is listening.
_SHOW_PROMPT = b"\r\x02"
_SOFT_RESET = b"\x04"


class NoFirmwareError(SilenceError):
    """MicroPython's own prompt answers."""


def check_same_node(greeting: dict[str, Any], node_id: str) -> None:
    if greeting["node"] != node_id:
        raise SettingError(f"Another node now has the port of {node_id}; plug that one in again.")


class Connection(Transport):
    """A serial link to a node. Requests are idempotent, so it recovers from errors by resending."""

    def __init__(self, port: str, baud: int = FAST_BAUD) -> None:
        if not link.START_BAUD <= baud <= _USB_COPY_BAUD:
            raise SettingError(f"The baud rate must be from {link.START_BAUD} to {_USB_COPY_BAUD}.")
        self.port = port
        self.name = f"The node on {port}"
        self._fast_baud = baud
        self._speed_ups_left = 0
        # Start at a random tag, so that a late reply to an earlier program is not taken for ours.
        self._tag = secrets.randbelow(256)
        self._deframer = link.Deframer(link.MAX_REPLY_BYTES)
        self._text = b""
        self._line = ports.open_port(port)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, failure: object, _trace: object) -> None:
        if not isinstance(failure, SilenceError) and self._line.baudrate != link.START_BAUD:
            # The node would return to the starting rate by itself, but the next program would have
            # to wait for that.
            with contextlib.suppress(NodeError):
                self._exchange(link.SET_BAUD, link.START_BAUD.to_bytes(4, "little"), 0)
        ports.close_port(self._line)

    def greet(
        self, notify: Notify = ignore, *, may_ask: bool = True, may_reset: bool = True
    ) -> dict[str, Any]:
        """The node's greeting. A sleeping node is woken, by the gentlest means that works."""

        def hello(patience_s: float) -> dict[str, Any]:
            return dict(self.request_json(link.HELLO, patience_s=patience_s))

        def attempt(patience_s: float) -> dict[str, Any] | None:
            try:
                return hello(patience_s)
            except NoFirmwareError:
                raise
            except SilenceError:
                return None

        greeting = attempt(_BEFORE_ASKING_S)
        if not greeting and ports.press_button(self._line):
            greeting = attempt(2 * _BEFORE_ASKING_S)
        if not greeting and may_ask:
            notify(f"The node on {self.port} may be asleep; press its BOOT button.")
            greeting = attempt(_FOR_BUTTON_S)
        if not greeting and may_reset and ports.reset_board(self._line):
            notify(f"Resetting the board on {self.port}.")
            return hello(_PATIENCE_S)
        return greeting or hello(0)

    def greet_restarted(self, socket: ports.Socket) -> dict[str, Any]:
        """Greets a restarted node, reopening a native USB port each time that it disappears."""
        deadline = time.monotonic() + 2 * _PATIENCE_S
        while True:
            try:
                if not self._line.is_open:
                    self.port = socket.follow_start()
                    self.name = f"The node on {self.port}"
                    self._line = ports.open_port(self.port)
                return dict(self.request_json(link.HELLO))
            except NodeError:
                if not socket.may_move or time.monotonic() > deadline:
                    raise
                ports.close_port(self._line)

    def speed_up(self, greeting: dict[str, Any]) -> None:
        """Raises the baud rate for later requests, and again after a restart or a line failure."""
        if greeting["console"] != "uart":
            self.request(link.SET_BAUD, _USB_COPY_BAUD.to_bytes(4, "little"))
        elif self._fast_baud != link.START_BAUD:
            self._speed_ups_left = _MOST_SPEED_UPS

    def request(self, kind: int, payload: bytes = b"", patience_s: float | None = None) -> bytes:
        if len(payload) > link.MAX_REQUEST_BYTES:
            raise SettingError(f"A node takes at most {link.MAX_REQUEST_BYTES} bytes at a time.")
        patience_s = _PATIENCE_S if patience_s is None else patience_s
        if self._speed_ups_left and self._line.baudrate == link.START_BAUD:
            self._speed_ups_left -= 1
            self._exchange(link.SET_BAUD, self._fast_baud.to_bytes(4, "little"), patience_s)
            self._set_baud(self._fast_baud)
            time.sleep(0.03)  # The node drains its FIFO before it changes rate.
        return self._exchange(kind, payload, patience_s)

    def await_answer(self, busy_s: float) -> None:
        self.request(link.STATUS, patience_s=_PATIENCE_S + busy_s)

    def _exchange(self, kind: int, payload: bytes, patience_s: float) -> bytes:
        self._tag = (self._tag + 1) % 256
        frame = b"".join(link.frame_parts(kind, self._tag, payload))
        deadline = time.monotonic() + patience_s
        misses = 0
        self._text = b""
        try:
            while True:
                ports.send(self._line, frame)
                if reply := self._await_reply(kind):
                    return self._payload_of(reply)
                if time.monotonic() >= deadline:
                    break
                if self._shows_prompt():
                    if kind in (link.HELLO, link.MAINTENANCE):
                        break
                    # The node restarted, and a 0x03 byte of ours acted as Ctrl-C before the
                    # firmware could disable that. A soft reset runs the firmware again.
                    ports.send(self._line, _SHOW_PROMPT + _SOFT_RESET)
                    self._text = b""
                    time.sleep(_REPLY_TIMEOUT_S)
                misses += 1
                if kind == link.HELLO:
                    ports.send(self._line, _SHOW_PROMPT)
                # Try the other baud rate: a restart puts the node back at the slow one, and a
                # killed program leaves it at the fast one.
                is_slow = self._line.baudrate == link.START_BAUD
                if misses == 2:
                    self._set_baud(self._fast_baud if is_slow else link.START_BAUD)
                    misses = 0
        except OSError as error:
            raise self._unplugged() from error
        raise self._silence()

    def _set_baud(self, baud: int) -> None:
        try:
            self._line.baudrate = baud
        except (ValueError, NotImplementedError) as error:
            raise NodeError(f"{self.port} cannot run at {baud} baud; lower --baud.") from error
        except ports.LINE_ERRORS as error:
            raise self._unplugged() from error

    def _await_reply(self, kind: int) -> link.Frame | None:
        # A whole reply takes 0.4 s at the lowest rate. `latest` ends the wait on a port that never
        # stops sending.
        latest = time.monotonic() + 2 * _REPLY_TIMEOUT_S
        deadline = latest - _REPLY_TIMEOUT_S
        while True:
            received = self._line.read(self._line.in_waiting or 1)
            self._text = (self._text + received)[-_TEXT_KEPT_BYTES:]
            self._deframer.push(received)
            while frame := self._deframer.pop():
                if frame.tag == self._tag and frame.kind in (kind | link.REPLY, link.REFUSED):
                    return frame
            now = time.monotonic()
            if now > latest or (now > deadline and not received):
                return None
            if received:
                deadline = now + _PAUSE_S

    def _shows_prompt(self) -> bool:
        return b"\r\n>>> " in self._text

    def _unplugged(self) -> NodeError:
        return NodeError(f"The node on {self.port} was disconnected; plug it in and try again.")

    def _silence(self) -> SilenceError:
        if self._shows_prompt():
            return NoFirmwareError(
                f"The board on {self.port} runs MicroPython but not the node's firmware; run "
                "`wheelnode flash`, or reset it if it was left in maintenance."
            )
        # Native USB is widely reported not to come back after a light sleep.
        anew = " and plug it in anew" if ports.has_native_usb(self.port) else ""
        return SilenceError(
            f"No node answers on {self.port}; press its BOOT button to wake it{anew}, or run "
            "`wheelnode flash` if it has no firmware yet."
        )

    def _payload_of(self, reply: link.Frame) -> bytes:
        if reply.version != link.LINK_VERSION:
            raise NodeError(
                f"The node on {self.port} speaks version {reply.version} of the protocol and "
                f"this program version {link.LINK_VERSION}; update the older of the two."
            )
        if reply.kind == link.REFUSED:
            raise RefusedError(self.name, reply.payload.decode(errors="replace"))
        return reply.payload
