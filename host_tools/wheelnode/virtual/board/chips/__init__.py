"""Models of chips, named as their drivers. Each has a class `Chip(world, motion, **options)`.

They are written from the chips' documents. A use that a chip forbids, or that its model does not
cover, raises an error that no firmware expects, and so stops the virtual node.

`power_on()` is for when the chip's own supply comes back, not for a wake from deep sleep. Motion
sensors drive a pin: see imu.py. Gauges read `world.battery_mv` and `world.charging`.
"""
