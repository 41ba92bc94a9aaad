"""The last resort: writes down an error that nothing handled, and starts the node again."""

import gc
import io
import sys
import time

import machine
import micropython

from wheelnode_fw.node import watchdog
from wheelnode_fw.node.faults import Faults

_LONGEST_WAIT_MS = 600_000


def restart_after(error: Exception) -> None:
    wait_ms = _LONGEST_WAIT_MS
    try:
        gc.collect()
        text = io.StringIO()
        sys.print_exception(error, text)  # type: ignore[arg-type, unused-ignore]
        # The node's own clock may be what failed, so this is the processor's.
        epoch_s = 946_684_800 if time.gmtime(0)[0] == 2000 else 0
        faults = Faults()
        faults.restarted("crash", (time.time() + epoch_s) * 1_000_000, text.getvalue())
        # Back off, so that a crash at every start does not wear out the flash.
        wait_ms = min(50 << 2 * min(faults.failed_starts, 8), wait_ms)
    finally:
        # Meanwhile Ctrl-C gives the prompt, so that `wheelnode flash` can mend the node.
        watchdog.start(2 * _LONGEST_WAIT_MS)
        micropython.kbd_intr(3)
        sys.print_exception(error)
        time.sleep_ms(wait_ms)
        machine.reset()
