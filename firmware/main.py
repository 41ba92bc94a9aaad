"""MicroPython runs this file at every start."""

import gc

import micropython

# Before the slow imports, during which a byte 3 on the line would stop the start.
micropython.kbd_intr(-1)
# Left to pile up, garbage scatters what lives on, and then no gap is wide enough for a buffer.
gc.threshold(8192)

from wheelnode_fw.node import watchdog  # noqa: E402

watchdog.start()
try:
    from wheelnode_fw.node.boot import boot

    loop = boot()
    loop.run()
except Exception as error:
    from wheelnode_fw.node.crash import restart_after

    restart_after(error)
