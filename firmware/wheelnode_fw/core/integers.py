"""The few operations that several stages share."""

from array import array

from wheelnode_fw.viper import micropython, ptr32


def words(count: int) -> "array[int]":
    """Zeroed signed 32-bit words."""
    return array("i", bytes(4 * count))


@micropython.viper
def length(x: int, y: int, z: int) -> int:
    """The length of a vector, to 14 bits."""
    if x < 0:
        x = 0 - x
    if y < 0:
        y = 0 - y
    if z < 0:
        z = 0 - z
    scale = 0
    while ((x | y | z) >> scale) >= 16384:
        scale += 1
    x >>= scale
    y >>= scale
    z >>= scale
    rest = x * x + y * y + z * z
    root = 0
    bit = 1 << 28
    while bit > rest:
        bit >>= 2
    while bit:
        trial = root + bit
        # All ones where the trial fits. A branch here would be mispredicted half the time.
        fits = (trial - 1 - rest) >> 31
        rest -= trial & fits
        root = (root >> 1) + (bit & fits)
        bit >>= 2
    return root << scale


@micropython.viper
def shift_down(table: ptr32, start: int, count: int) -> int:
    """Moves `count` words from `start` to the front."""
    for index in range(count):
        table[index] = table[start + index]
    return 0


@micropython.viper
def clear(table: ptr32, start: int, count: int) -> int:
    for index in range(count):
        table[start + index] = 0
    return 0
