"""The keys of the phones and computers that were paired."""

from binascii import hexlify, unhexlify

from micropython import const

from wheelnode_fw.node.slots import Slots

_PEER_KEYS = const(2)
_OUR_IDENTITY = const(10)


def _address(key: bytes) -> str:
    """NimBLE files a bond under the kind of its address, and then the address backwards."""
    return hexlify(bytes(reversed(key[1:])), ":").decode().upper()


class Bonds:
    """The stack works on a draft, which is kept only after a pairing by passkey.

    NimBLE deletes a bond as soon as anyone with its address asks to pair, and loops for ever if the
    deletion is refused. The draft lets it delete without touching the saved keys.
    """

    def __init__(self) -> None:
        self._slots = Slots("bonds")
        saved = self._slots.load()[0].get("secrets", ())
        self._kept = {(kind, unhexlify(key)): unhexlify(value) for kind, key, value in saved}
        self._draft = dict(self._kept)
        self._is_saved = True

    def addresses(self) -> "list[str]":
        return sorted(_address(key) for kind, key in self._kept if kind == _PEER_KEYS)

    def get(self, kind: int, index: int, key: bytes | None) -> bytes | None:
        if key is not None:
            return self._draft.get((kind, bytes(key)))
        names = sorted(name for name in self._draft if name[0] == kind)
        return self._draft[names[index]] if index < len(names) else None

    def put(self, kind: int, key: bytes, value: bytes | None) -> bool:
        name = (kind, bytes(key))
        if value is None:
            return self._draft.pop(name, None) is not None
        self._draft[name] = bytes(value)
        if kind == _OUR_IDENTITY:
            self._kept[name] = self._draft[name]
        return True

    def has_new_keys(self) -> bool:
        return any(
            name[0] == _PEER_KEYS and value != self._kept.get(name)
            for name, value in self._draft.items()
        )

    def keep_draft(self) -> None:
        self._kept, self._is_saved = dict(self._draft), False

    def drop_draft(self) -> None:
        self._draft = dict(self._kept)

    def revoke(self, address: str | None) -> None:
        """One bond, or all of them and the node's own key too."""
        self._kept = {
            name: value
            for name, value in self._kept.items()
            if address and _address(name[1]) != address
        }
        self._is_saved = False
        self.drop_draft()
        self.save()

    def save(self) -> None:
        """Writes to flash, so it is not for the radio's handler."""
        if self._is_saved:
            return
        kept = self._kept
        secrets = [
            (kind, hexlify(key).decode(), hexlify(value).decode())
            for (kind, key), value in kept.items()
        ]
        # A revoked key must not live on in the older slot.
        self._slots.replace({"secrets": secrets})
        self._is_saved = kept is self._kept
