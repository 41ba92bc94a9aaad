"""What has gone wrong, kept in flash across restarts for `wheelnode status` to show."""

from micropython import const

from wheelnode_fw.node.slots import Slots

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_DETAIL_CHARS = const(60)
_CRASH_CHARS = const(400)


class Faults:
    """Notes wait in memory until `save`, so a fault that repeats cannot wear out the flash."""

    def __init__(self) -> None:
        self._slots = Slots("faults")
        self._unsaved: dict[str, list[Any]] = {}
        # Crashes and hangs since the node last ran well for a while.
        self.failed_starts = 0

    def note(self, name: str, utc_us: int, detail: str = "", count: int = 1) -> None:
        before = self._unsaved.get(name, (0,))[0]
        detail = detail[-_CRASH_CHARS:] if name == "crash" else detail[:_DETAIL_CHARS]
        self._unsaved[name] = [before + count, utc_us // 1_000_000, detail]

    def report(self) -> "dict[str, list[Any]]":
        """For each kind of fault or restart: its count, and the Unix time and text of the last."""
        record: dict[str, list[Any]] = self._slots.load()[0].get("faults", {})
        for name, (count, utc_s, detail) in self._unsaved.items():
            record[name] = [record.get(name, (0,))[0] + count, utc_s, detail]
        return record

    def restarted(self, reason: str, utc_us: int, detail: str = "") -> None:
        failed = self._slots.load()[0].get("failed_starts", 0)
        self.failed_starts = failed + (reason in ("crash", "watchdog"))
        if reason:
            self.note(reason, utc_us, detail)
            self.save()
        else:
            self.ran_well()

    def ran_well(self) -> None:
        if self.failed_starts:
            self.failed_starts = 0
            self._write()

    def save(self) -> None:
        if self._unsaved:
            self._write()

    def erase(self) -> None:
        self._unsaved.clear()
        self._slots.replace({})

    def _write(self) -> None:
        try:
            self._slots.save({"faults": self.report(), "failed_starts": self.failed_starts})
        except OSError:
            return  # The notes stay in memory, where `report` still finds them.
        self._unsaved.clear()
