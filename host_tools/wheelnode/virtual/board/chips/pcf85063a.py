"""NXP's PCF85063A. It has no input for a cell, so `coin_cell` stands for a backed-up supply."""

from chips.nxp_clock import Clock


class Chip(Clock):
    seconds_register = 0x04
    trim_register = 0x02
    has_coin_cell = False
    reset_values = ((0x00, 0), (0x01, 0), (0x02, 0))
    values_after_setup = ()
    # The chip's power-on reset works only if the supply fell to zero, so a dip leaves wrong bits.
    values_after_dip = ((0x02, 0x3F),)
