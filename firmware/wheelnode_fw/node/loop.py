"""The one loop of the firmware. Nothing runs in an interrupt or a thread."""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from wheelnode_fw.node.clock import Clock

# Under half of what the FIFO holds at 104 Hz, which leaves room for a slow card or reply.
_BATCH_MS = const(1000)


class Loop:
    """Runs `batch_tasks` once a second, and `services` whenever `idle(ms)` returns.

    `idle` may return early. A service does a bounded piece of work, of at most half a second.
    """

    def __init__(
        self,
        clock: "Clock",
        idle: "Callable[[int], object]",
        batch_tasks: "list[Callable[[], None]]",
        services: "list[Callable[[], None]]",
    ) -> None:
        self._clock = clock
        self._idle = idle
        self._batch_tasks = batch_tasks
        self._services = services

    def run(self) -> None:
        clock = self._clock
        while True:
            due_ms = clock.uptime_ms() + _BATCH_MS
            for task in self._batch_tasks:
                task()
            while True:
                self._idle(max(due_ms - clock.uptime_ms(), 0))
                for service in self._services:
                    service()
                if clock.uptime_ms() >= due_ms:
                    break
