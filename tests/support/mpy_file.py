"""Finds the machine code in a .mpy file of version 6, as mpy-cross writes it."""

import io

_BYTECODE, _NATIVE, _VIPER = 0, 1, 2
_STR, _BYTES, _TUPLE = 5, 6, 10


def native_functions(mpy):
    """The machine code of each native function, in the order of the source."""
    stream = io.BytesIO(mpy)
    assert stream.read(4)[:2] == b"M\x06"
    names, constants = _number(stream), _number(stream)
    for _ in range(names):
        size = _number(stream)
        if not size & 1:  # An odd one is the index of a built-in name.
            stream.read((size >> 1) + 1)
    for _ in range(constants):
        _skip_constant(stream)
    functions = list(_code(stream))
    assert not stream.read(), "the file was misread"
    return functions


def _number(stream):
    value = 0
    while True:
        (byte,) = stream.read(1)
        value = value << 7 | byte & 127
        if byte < 128:
            return value


def _skip_constant(stream):
    (kind,) = stream.read(1)
    if kind == _TUPLE:
        for _ in range(_number(stream)):
            _skip_constant(stream)
    elif kind >= _STR:
        stream.read(_number(stream) + (kind in (_STR, _BYTES)))


def _code(stream):
    header = _number(stream)
    kind, has_children, code = header & 3, header & 4, stream.read(header >> 3)
    if kind != _BYTECODE:
        assert kind in (_NATIVE, _VIPER)
        _number(stream)  # The prelude's offset, or the scope's flags.
        yield code
    if has_children:
        for _ in range(_number(stream)):
            yield from _code(stream)
