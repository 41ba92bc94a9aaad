"""Answers the frames that come over the console."""

import time

from micropython import const

from wheelnode_fw.formats import link

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from wheelnode_fw.node.console import Console

    Reply = bytes | memoryview | tuple[bytes, Callable[[], None]]
    Handler = Callable[[bytes], Reply]

_HIGHEST_BAUD = const(2_000_000)


class SerialService:
    """A handler turns a request's payload into its reply's. Whatever it raises is a refusal.

    It may instead return a pair: the reply, and something to do once that has been sent.
    """

    def __init__(
        self, console: "Console", handlers: "dict[int, Handler]", keep_awake: "Callable[[], None]"
    ) -> None:
        self._keep_awake = keep_awake
        self._console = console
        self._handlers = handlers
        self._received = bytearray(link.MAX_REQUEST_BYTES)
        self._deframer = link.Deframer(link.MAX_REQUEST_BYTES)
        self._answered_ms = time.ticks_ms()
        handlers[link.SET_BAUD] = self._set_baud

    def poll(self) -> None:
        """Answers one request at most, so that no host can keep the node from its sensor."""
        request = self._take_request()
        if request:
            self._answer(request)
            self._keep_awake()
            self._answered_ms = time.ticks_ms()
        elif time.ticks_diff(time.ticks_ms(), self._answered_ms) > link.BAUD_LAPSE_MS:
            self._console.set_baud(link.START_BAUD)

    def _take_request(self) -> link.Frame | None:
        count = self._console.read_into(self._received)
        if not count:
            return None
        self._deframer.push(bytes(self._received[:count]))
        # A host has one request open at a time, so it has given up on all but the last.
        request = None
        while frame := self._deframer.pop():
            request = frame
        return request if request and request.kind < link.REPLY else None

    def _answer(self, request: link.Frame) -> None:
        kind = request.kind | link.REPLY
        try:
            if request.version != link.LINK_VERSION:
                raise ValueError("another version of the protocol")
            if request.kind not in self._handlers:
                raise ValueError("an unknown request")
            reply = self._handlers[request.kind](request.payload)
        except Exception as error:  # No request, however odd, may stop the logging.
            kind, reply = link.REFUSED, str(error).encode()
        payload, afterwards = reply if isinstance(reply, tuple) else (reply, None)
        for part in link.frame_parts(kind, request.tag, payload):
            self._console.write(part)
        if afterwards:
            afterwards()

    def _set_baud(self, request: bytes) -> "Reply":
        baud = int.from_bytes(request, "little")
        if not link.START_BAUD <= baud <= _HIGHEST_BAUD:
            raise ValueError("a baud rate out of range")
        return b"", lambda: self._console.set_baud(baud)
