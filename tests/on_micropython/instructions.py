"""Counts instructions under QEMU, where each takes 1 ns and the board's timer runs at 25 MHz."""

from machine import mem32

_CONTROL, _VALUE, _RELOAD = 0x40000000, 0x40000004, 0x40000008
_START = (1 << 30) - 1
_INSTRUCTIONS_A_TICK = 40


def count(function, *arguments):
    """The instructions that one call takes, to within a few hundred."""
    mem32[_RELOAD] = mem32[_VALUE] = _START
    mem32[_CONTROL] = 1
    function(*arguments)
    return (_START - mem32[_VALUE]) * _INSTRUCTIONS_A_TICK
