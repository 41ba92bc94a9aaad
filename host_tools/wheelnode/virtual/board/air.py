"""The socket on which one program at a time is within range of the virtual radio.

Each message is a line of JSON: a name and its arguments. Each that comes in is answered, in order.
"""

import json
import socket
import struct

# How long a paused node runs after a packet, as its firmware polls the radio on a timer.
_RUN_ON_US = 60_000
_RUN_ON_AFTER_CONNECTION_US = 300_000


class Air:
    def __init__(self, world: object, path: str) -> None:
        self.radio = None
        self._world = world
        self._peer = None
        self._held = b""
        self._door = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM)
        self._door.bind(struct.pack("H", socket.AF_UNIX) + path.encode())
        self._door.listen(1)
        world.listen(self._door, self._admit)

    def send(self, *message: object) -> None:
        if self._peer:
            try:
                self._peer.write(json.dumps(message) + "\n")
            except OSError:
                pass  # The next read detects that the peer has gone.

    def _admit(self) -> None:
        peer, _ = self._door.accept()
        if self._peer:
            self._receive()
        if self._peer:
            peer.close()
            return
        self._peer, self._held = peer, b""
        peer.setblocking(False)
        self._world.listen(peer, self._receive)
        self.radio.describe()

    def _receive(self) -> None:
        while self._peer:
            try:
                data = self._peer.read(4096)
            except OSError:
                data = b""
            if data is None:
                return
            if not data:
                self._leave()
            *lines, self._held = (self._held + data).split(b"\n")
            for line in lines:
                self._answer(*json.loads(line))

    def _answer(self, name: str, *arguments: object) -> None:
        if name == "connect":
            self.send("answer", self.radio.on_connect(*arguments))
        else:
            self.send("answer", self.radio.hear(name, *arguments))
        is_slow = name in ("connect", "disconnect")
        self._world.run_on(_RUN_ON_AFTER_CONNECTION_US if is_slow else _RUN_ON_US)

    def _leave(self) -> None:
        self._world.listen(self._peer, None)
        self._peer.close()
        self._peer = None
        self.radio.lose_link()
        self._world.run_on(_RUN_ON_AFTER_CONNECTION_US)
