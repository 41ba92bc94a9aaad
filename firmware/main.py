"""MicroPython runs this file at every start."""

import micropython

# Before the slow imports, during which a byte 3 on the line would stop the start.
micropython.kbd_intr(-1)

from wheelnode_fw.node import watchdog  # noqa: E402

watchdog.start()
try:
    from wheelnode_fw.node.boot import boot

    boot().run()
except Exception as error:
    from wheelnode_fw.node.crash import restart_after

    restart_after(error)
