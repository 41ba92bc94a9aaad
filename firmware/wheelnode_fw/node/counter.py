"""Drives the core with log records, so that live counting and replay cannot differ."""

import json
import struct
from array import array
from binascii import crc32

from wheelnode_fw.core.pipeline import CORE_VERSION, Core
from wheelnode_fw.formats import log
from wheelnode_fw.viper import const, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wheelnode_fw.core.settings import CoreSettings

# The usual batch, of under a second. A longer one is taken in several blocks.
_CORE_CAPACITY = const(52)


@micropython.viper
def _fill(words: ptr32, count: int, value: int) -> int:
    while count > 0:
        count -= 1
        words[count] = value
    return 0


def kind_of(model_name: str, settings: "CoreSettings") -> int:
    """A hash of core version, model and settings. Saved state fits only a core with the same."""
    made_of = [CORE_VERSION, model_name, sorted(settings.as_dict().items())]
    return int(crc32(json.dumps(made_of).encode()))


class Counter:
    def __init__(self, model: bytearray, settings: "CoreSettings", capacity: int) -> None:
        self.model = model
        self.core = Core(model, settings, min(capacity, _CORE_CAPACITY))
        self.capacity = capacity
        self.kind = kind_of(self.core.model.name, settings)
        self.is_running = False
        self.is_fresh = True  # No checkpoint holds its state yet.
        self.has_news = False  # The core has had input since the last checkpoint.
        self.samples = 0  # Samples since the last checkpoint.
        self._intervals_us = array("i", bytes(4 * capacity))
        self._air_dpa = array("i", bytes(4 * capacity))

    def fresh(self) -> "Counter":
        """A new counter with the same model and settings, and no totals or calibration."""
        return Counter(self.model, self.core.settings, self.capacity)

    def restore(self, state: bytearray) -> None:
        self.core.restore(state)  # type: ignore[arg-type, unused-ignore]
        self.is_running, self.is_fresh = bool(state[0]), False

    def feed(self, samples: "array[int]", count: int, interval_us: int, air_dpa: int) -> None:
        _fill(self._intervals_us, count, interval_us)
        _fill(self._air_dpa, count, air_dpa)
        self.core.feed(samples, self._intervals_us, self._air_dpa, count)
        self.samples += count
        self.has_news = True

    def steer(self, kind: int, payload: bytes = b"") -> None:
        self.has_news = True
        if kind == log.SIGNAL:
            self.core.signal(payload[0])
            return
        if kind == log.BEGIN:
            self.core.begin(struct.unpack_from("<q", payload)[0])
        elif kind == log.REST:
            self.core.rest(struct.unpack_from("<I", payload)[0])
        elif kind == log.CLOSE:
            self.core.close()
        else:
            self.core.end()
        self.is_running = kind == log.BEGIN
