"""The self-test's run of the whole core, which node and host each make on the same samples."""

from array import array
from binascii import crc32

from wheelnode_fw.core.pipeline import Core
from wheelnode_fw.core.settings import CoreSettings
from wheelnode_fw.formats.totals import Totals

RATE_HZ = 52
SAMPLES_A_PIECE = 19  # As many as a request holds.
# An ISM330DHCX's scales and a fully specified chair, so that every stage runs.
SETTINGS = CoreSettings(244, 70_000, "right", 610, 560)

_START_US = 1_800_000_000_000_000
_SEA_LEVEL_DPA = 1_013_250


class Rehearsal:
    """`crc` covers the core's state and totals after each piece so far."""

    def __init__(self, model: "bytes | bytearray") -> None:
        self._core = Core(model, SETTINGS, SAMPLES_A_PIECE)
        self._core.begin(_START_US)
        self.totals = Totals()
        self.pieces = self.crc = 0

    def feed(self, piece: bytes) -> None:
        """Takes samples of six int16 counts. The air thins with each piece, as on a ramp."""
        count = len(piece) // 12
        intervals_us = array("i", [1_000_000 // RATE_HZ] * count)
        air_dpa = array("i", [_SEA_LEVEL_DPA - 2 * self.pieces] * count)
        self._core.feed(array("h", piece), intervals_us, air_dpa, count)
        self._core.take_totals(self.totals)
        self.crc = crc32(self.totals.to_bytes(), crc32(self._core.save(), self.crc))
        self.pieces += 1
