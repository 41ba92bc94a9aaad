"""One module a chip, named as in a board's description, each with a class `Driver`.

A driver is made as `Driver(registers, sleep_ms)`, and raises OSError if its chip does not answer.
"""
