"""The few operations that several stages share."""

from array import array

from wheelnode_fw.viper import micropython, ptr32


def words(count: int) -> "array[int]":
    """Zeroed signed 32-bit words."""
    return array("i", bytes(4 * count))


@micropython.viper
def clamp(value: int, lowest: int, highest: int) -> int:
    if value < lowest:
        return lowest
    if value > highest:
        return highest
    return value


@micropython.viper
def length(x: int, y: int, z: int) -> int:
    """The length of a vector, to 14 bits."""
    x *= x >> 31 | 1
    y *= y >> 31 | 1
    z *= z >> 31 | 1
    scale = 0
    while ((x | y | z) >> scale) >= 16384:
        scale += 1
    x >>= scale
    y >>= scale
    z >>= scale
    rest = x * x + y * y + z * z
    if rest == 0:
        return 0
    largest = x if x > y else y
    if z > largest:
        largest = z
    # The first guess is at most 25% high. Three Newton steps leave the root at most 1 too high.
    root = (largest + x + y + z + 1) >> 1
    root = (rest // root + root) >> 1
    root = (rest // root + root) >> 1
    root = (rest // root + root) >> 1
    return (root + ((rest - root * root) >> 31)) << scale


@micropython.viper
def shift_down(table: ptr32, start: int, count: int) -> int:
    """Moves `count` words from `start` to the front."""
    index = -count  # Counting to zero is the cheapest test.
    while index:
        table[count + index] = table[start + count + index]
        index += 1
    return 0


@micropython.viper
def clear(table: ptr32, start: int, count: int) -> int:
    while count:
        count -= 1
        table[start + count] = 0
    return 0
