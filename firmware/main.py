"""MicroPython runs this file at every start."""

import esp32
import machine
import micropython

# More than an ESP32 has of its own. Without PSRAM, the heap leaves no room for native code.
_PSRAM_BYTES = 1 << 20

if max(region[0] for region in esp32.idf_heap_info(esp32.HEAP_DATA)) < _PSRAM_BYTES:
    print("wheelnode needs a board with PSRAM, and this MicroPython finds none.")
else:
    # Disable Ctrl-C first: a 0x03 byte on the console would abort the slow imports.
    micropython.kbd_intr(-1)
    # The top speed uses least energy per instruction, and boots before the sensor's FIFO fills.
    machine.freq(240_000_000)

    from wheelnode_fw.node import watchdog

    watchdog.start()
    try:
        from wheelnode_fw.node.boot import boot

        loop = boot()
        loop.run()
    except Exception as error:
        from wheelnode_fw.node.crash import restart_after

        restart_after(error)
