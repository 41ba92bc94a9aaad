"""The serial console, as a stream of bytes."""

import select
import sys

import micropython


class Console:
    def __init__(self) -> None:
        # Otherwise a byte 3, in a frame or typed by mistake, would stop the firmware.
        micropython.kbd_intr(-1)
        self._poller = select.poll()
        self._poller.register(sys.stdin, select.POLLIN)
        self._byte = bytearray(1)

    def wait(self, timeout_ms: int) -> bool:
        """Returns True as soon as there is something to read."""
        for _ in self._poller.ipoll(timeout_ms):
            return True
        return False

    def read_into(self, buffer: bytearray) -> int:
        """Takes what has arrived. A read of the console blocks until it is full, hence bytewise."""
        count = 0
        while count < len(buffer) and self.wait(0):
            sys.stdin.buffer.readinto(self._byte)
            buffer[count] = self._byte[0]
            count += 1
        return count

    def write(self, data: bytes | memoryview) -> None:
        sys.stdout.buffer.write(data)
