"""A USB cable between a host and a virtual node, which can be noisy and can be pulled."""

import os
import random
import select
import termios
import threading
import tty
from pathlib import Path


class Cable:
    """A context manager. The host opens `port`, which is gone while the cable is out.

    `on_reply_bytes(count)` hears of each piece that has passed to the host.
    """

    def __init__(self, node_port, port, seed=0):
        self.port = str(port)
        self.faults_a_byte = 0.0
        self.faults = 0
        self.on_reply_bytes = lambda count: None
        self._node_port = node_port
        self._random = random.Random(seed)
        self._lock = threading.RLock()
        self._ends = None
        self._done = False

    def __enter__(self):
        self._node = os.open(self._node_port, os.O_RDWR | os.O_NOCTTY)
        self.plug()
        self._thread = threading.Thread(target=self._carry)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._done = True
        self._thread.join()
        self.unplug()
        os.close(self._node)

    def plug(self):
        with self._lock:
            if not self._ends:
                self._ends = os.openpty()
                tty.setraw(self._ends[1])
                os.set_blocking(self._ends[0], False)
                Path(self.port).symlink_to(os.ttyname(self._ends[1]))

    def unplug(self):
        with self._lock:
            if self._ends:
                Path(self.port).unlink()
                for end in self._ends:
                    os.close(end)
                self._ends = None

    def from_host(self, data):
        # The node's stand-in garbles unless its port has the host's rate.
        settings = termios.tcgetattr(self._node)
        settings[4:6] = termios.tcgetattr(self._ends[1])[4:6]
        termios.tcsetattr(self._node, termios.TCSANOW, settings)
        os.write(self._node, self._damage(data))

    def from_node(self, data):
        self.to_host(self._damage(data))
        self.on_reply_bytes(len(data))

    def to_host(self, data):
        while data and self._ends and select.select([], self._ends[:1], [], 0.5)[1]:
            data = data[os.write(self._ends[0], data) :]

    def _carry(self):
        while not self._done:
            with self._lock:
                watched = [self._node, *(self._ends or ())[:1]]
            try:
                ready = select.select(watched, [], [], 0.02)[0]
                with self._lock:
                    if self._node in ready:
                        self.from_node(os.read(self._node, 65536))
                    if self._ends and self._ends[0] in ready:
                        self.from_host(os.read(self._ends[0], 65536))
            except OSError:
                continue  # It was pulled meanwhile.

    def _damage(self, data):
        """Flips a bit, drops a byte or adds one."""
        if not data or self._random.random() >= self.faults_a_byte * len(data):
            return data
        self.faults += 1
        at = self._random.randrange(len(data))
        flipped = bytes([data[at] ^ 1 << self._random.randrange(8)])
        instead = self._random.choice([flipped, b"", self._random.randbytes(1) + data[at : at + 1]])
        return data[:at] + instead + data[at + 1 :]
