"""Answers the frames that come over the console."""

from wheelnode_fw.formats import link

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from wheelnode_fw.node.console import Console

    Handler = Callable[[bytes], bytes | memoryview]


class SerialService:
    """A handler turns a request's payload into its reply's, or raises ValueError or OSError."""

    def __init__(self, console: "Console", handlers: "dict[int, Handler]") -> None:
        self._console = console
        self._handlers = handlers
        self._received = bytearray(link.MAX_REQUEST_BYTES)
        self._deframer = link.Deframer(link.MAX_REQUEST_BYTES)

    def poll(self) -> None:
        """Answers one request at most, so that no host can keep the node from its sensor."""
        count = self._console.read_into(self._received)
        if not count:
            return
        self._deframer.push(bytes(self._received[:count]))
        # A host has one request open at a time, so it has given up on all but the last.
        request = None
        while frame := self._deframer.pop():
            request = frame
        if request and request.kind < link.REPLY:
            try:
                kind, payload = request.kind | link.REPLY, self._answer(request)
            except (ValueError, OSError) as error:
                kind, payload = link.REFUSED, str(error).encode()
            for part in link.frame_parts(kind, request.tag, payload):
                self._console.write(part)

    def _answer(self, request: link.Frame) -> bytes | memoryview:
        if request.version != link.LINK_VERSION:
            raise ValueError("another version of the protocol")
        if request.kind not in self._handlers:
            raise ValueError("an unknown request")
        return self._handlers[request.kind](request.payload)
