"""The integer signal core: no I/O, no floats, no allocation, no value outside 32 bits."""
