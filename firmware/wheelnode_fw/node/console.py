"""The serial console, as a stream of bytes."""

import select
import sys
import time

import machine
import micropython
from micropython import const

from wheelnode_fw.formats.link import START_BAUD

# Half of the UART's FIFO: one piece goes in while the one before is still on its way out.
_PIECE_BYTES = const(64)
_DRAIN_MS = const(15)


class Console:
    def __init__(self) -> None:
        # Otherwise a Ctrl-C (0x03), in a frame or typed by mistake, would stop the firmware.
        micropython.kbd_intr(-1)
        self._poller = select.poll()
        self._poller.register(sys.stdin, select.POLLIN)
        self._byte = bytearray(1)
        self.baud = START_BAUD
        # How long the processor has had nothing to do but wait here.
        self.idle_ms = 0

    def wait(self, timeout_ms: int) -> bool:
        """Returns True as soon as there is something to read."""
        started_ms = time.ticks_ms()
        ready = self._has_input(timeout_ms)
        self.idle_ms += time.ticks_diff(time.ticks_ms(), started_ms)
        return ready

    def read_into(self, buffer: bytearray) -> int:
        """Takes what has arrived. A read of the console blocks until it is full, hence bytewise."""
        count = 0
        while count < len(buffer) and self._has_input(0):
            sys.stdin.buffer.readinto(self._byte)
            buffer[count] = self._byte[0]
            count += 1
        return count

    def write(self, data: bytes | memoryview) -> None:
        """Keeps pace with the line, as a write that finds the FIFO full sleeps for a 10 ms tick."""
        write = sys.stdout.buffer.write
        view = memoryview(data)
        sent_us = time.ticks_us()
        for start in range(0, len(data), _PIECE_BYTES):
            piece = view[start : start + _PIECE_BYTES]
            write(piece)
            # Ten bits to a byte. After a hold-up the FIFO is empty, so there is no catching up.
            piece_us = len(piece) * 100_000 // (self.baud // 100) + 1
            sent_us = time.ticks_add(sent_us, piece_us)
            wait_us = time.ticks_diff(sent_us, time.ticks_us())
            if wait_us > 0:
                time.sleep_us(wait_us)
            else:
                sent_us = time.ticks_us()

    def set_baud(self, baud: int) -> None:
        """The S3's generic build copies USB output to this UART, so it slows those boards too."""
        if baud != self.baud:
            time.sleep_ms(_DRAIN_MS)
            try:
                machine.UART(0, baudrate=baud)
            except OSError:
                # MicroPython sets the rate, then fails because the console has no UART driver.
                pass
            self.baud = baud

    def _has_input(self, timeout_ms: int) -> bool:
        for _ in self._poller.ipoll(timeout_ms):
            return True
        return False
