"""MicroPython runs this file at every start."""

from wheelnode_fw.node import watchdog

watchdog.start()
try:
    from wheelnode_fw.node.boot import boot

    boot().run()
except Exception as error:
    from wheelnode_fw.node.crash import restart_after

    restart_after(error)
