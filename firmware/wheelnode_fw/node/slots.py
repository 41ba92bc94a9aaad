"""Saves a record so that a power cut leaves either the old one or the new."""

from wheelnode_fw.formats import slot

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


class Slots:
    def __init__(self, name: str) -> None:
        self._name = name
        self._generation = 0
        self._spare: int | None = None

    def load(self, wants_bytes: bool = True) -> "tuple[dict[str, Any], bytearray]":
        """The newest whole record. Both parts are empty if there is none."""
        first, second = (self._read(index, slot.generation_of) or 0 for index in (0, 1))
        # Only one is ever in memory, as a record can hold a model.
        for index in (0, 1) if first >= second else (1, 0):
            if found := self._read(index, lambda file: slot.read(file, wants_bytes)):
                self._generation, self._spare = found[0], 1 - index
                return found[1], found[2]
        self._generation, self._spare = -1, 0
        return {}, bytearray()

    def save(self, fields: "dict[str, Any]", *blobs: "bytes | bytearray") -> None:
        if self._spare is None:
            self.load(wants_bytes=False)
        parts = slot.parts(self._generation + 1, fields, *blobs)
        with open(f"/{self._name}.{self._spare}", "wb") as file:
            for part in parts:
                file.write(part)
        self._generation += 1
        self._spare = 0 if self._spare else 1

    def replace(self, fields: "dict[str, Any]", *blobs: "bytes | bytearray") -> None:
        """Saves into both slots, so that the old record is gone and cannot come back."""
        self.save(fields, *blobs)
        self.save(fields, *blobs)

    def _read(self, index: int, read: "Callable[[Any], Any]") -> "Any":  # noqa: ANN401
        try:
            with open(f"/{self._name}.{index}", "rb") as file:
                return read(file)
        except OSError:
            return None
