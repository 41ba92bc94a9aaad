"""The one loop of the firmware. Nothing runs in an interrupt or a thread."""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from wheelnode_fw.node.clock import Clock
    from wheelnode_fw.node.wakefulness import Wakefulness

# Shortens the batch period, so that reads of the clock chip fall at varying phases of its second.
_OUT_OF_STEP_MS = const(30)


class Loop:
    """Runs `batch_tasks` every `batch_ms()`, and `services` after them and after each `wait(ms)`.

    `wait` may return early, with True if the tasks are due. A service does a bounded piece of work,
    of at most half a second.
    """

    def __init__(
        self,
        clock: "Clock",
        wakefulness: "Wakefulness",
        wait: "Callable[[int], bool]",
        batch_ms: "Callable[[], int]",
        batch_tasks: "list[Callable[[], None]]",
        services: "list[Callable[[], None]]",
    ) -> None:
        self._clock = clock
        self._wakefulness = wakefulness
        self._wait = wait
        self._batch_ms = batch_ms
        self._batch_tasks = batch_tasks
        self._services = services

    def run(self) -> None:
        clock, wakefulness = self._clock, self._wakefulness
        due_ms = 0
        while True:
            now_ms = clock.uptime_ms()
            if now_ms >= due_ms:
                for task in self._batch_tasks:
                    task()
                due_ms = now_ms + self._batch_ms() - _OUT_OF_STEP_MS
            wakefulness.alarm_ms = due_ms
            for service in self._services:
                service()
            if self._wait(max(wakefulness.alarm_ms - clock.uptime_ms(), 0)):
                due_ms = 0
