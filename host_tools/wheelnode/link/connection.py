"""Requests to a node and their replies, repeated until one comes through whole."""

import errno
import json
import os
import secrets
import time
from typing import Any, Self

import serial

from wheelnode.errors import NodeError
from wheelnode_fw.formats import link

_BAUD = 115_200
_READ_TIMEOUT_S = 0.05
# Together these outlast a node's start, in case opening the port has reset it.
_REPLY_TIMEOUT_S = 2.0
_ATTEMPTS = 5

_ADVICE = {
    errno.ENOENT: "there is no such port; check the name and the cable",
    errno.EACCES: "permission was denied; on Linux, join the dialout group",
    errno.EBUSY: "another program is using it; close that program",
    errno.EAGAIN: "another program is using it; close that program",
}


class Connection:
    """Every request may be sent again without harm, which is all the recovery that is needed."""

    def __init__(self, port: str) -> None:
        self._name = port
        # A late reply to an earlier program's request must not pass for ours.
        self._tag = secrets.randbelow(256)
        self._deframer = link.Deframer(link.MAX_REPLY_BYTES)
        try:
            self._port = serial.Serial(
                port,
                _BAUD,
                timeout=_READ_TIMEOUT_S,
                write_timeout=_REPLY_TIMEOUT_S,
                exclusive=True if os.name == "posix" else None,
            )
        except serial.SerialException as error:
            cause = _ADVICE.get(error.errno or 0, f"it is not a usable serial port ({error})")
            raise NodeError(f"Cannot open {port}: {cause}.") from error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._port.close()

    def request(self, kind: int, payload: bytes = b"") -> bytes:
        self._tag = (self._tag + 1) % 256
        frame = b"".join(link.frame_parts(kind, self._tag, payload))
        try:
            for _ in range(_ATTEMPTS):
                self._port.write(frame)
                if reply := self._await_reply(kind):
                    return self._payload_of(reply)
        except OSError as error:
            raise NodeError(
                f"The node on {self._name} was disconnected; plug it in and try again."
            ) from error
        raise NodeError(
            f"No node answers on {self._name}; check that it is on and has the firmware."
        )

    def request_json(self, kind: int, payload: bytes = b"") -> Any:  # noqa: ANN401
        return json.loads(self.request(kind, payload))

    def _await_reply(self, kind: int) -> link.Frame | None:
        deadline = time.monotonic() + _REPLY_TIMEOUT_S
        while time.monotonic() < deadline:
            self._deframer.push(self._port.read(self._port.in_waiting or 1))
            while frame := self._deframer.pop():
                if frame.tag == self._tag and frame.kind in (kind | link.REPLY, link.REFUSED):
                    return frame
        return None

    def _payload_of(self, reply: link.Frame) -> bytes:
        if reply.version != link.LINK_VERSION:
            raise NodeError(
                f"The node on {self._name} speaks version {reply.version} of the protocol and "
                f"this program version {link.LINK_VERSION}; update the older of the two."
            )
        if reply.kind == link.REFUSED:
            reason = reply.payload.decode(errors="replace")
            raise NodeError(f"The node on {self._name} refused a request ({reason}); try again.")
        return reply.payload
