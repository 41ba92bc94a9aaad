"""What the cable and BLE have in common: requests to one node, and its replies."""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from wheelnode.errors import NodeError

# A callback for messages to the user, such as a request to press the node's button.
Notify = Callable[[str], None]
# A callback that takes the amount done and the total.
Progress = Callable[[int, int], None]


def ignore(*_: object) -> None:
    pass


class SilenceError(NodeError):
    """No reply came through."""


class RefusedError(NodeError):
    """The node understood a request, and would not or could not do it."""

    def __init__(self, name: str, reason: str) -> None:
        super().__init__(f"{name} refused a request: {reason}.")
        self.reason = reason


class Transport(ABC):
    """A link to one node. `name` is how messages refer to the node at the start of a sentence."""

    name: str

    @abstractmethod
    def request(self, kind: int, payload: bytes = b"", patience_s: float | None = None) -> bytes:
        """Repeats a request until a whole reply comes. With `patience_s=0` it is sent only once."""

    @abstractmethod
    def await_answer(self, busy_s: float) -> None:
        """Waits until the node replies, allowing for it to be busy for `busy_s`."""

    def request_json(self, kind: int, payload: bytes = b"", patience_s: float | None = None) -> Any:  # noqa: ANN401
        return json.loads(self.request(kind, payload, patience_s))
