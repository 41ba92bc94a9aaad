"""ST's LSM6DSOX: the ISM330DHCX's registers, with another id and no 4000 deg/s range."""

from chips import ism330dhcx


class Chip(ism330dhcx.Chip):
    who_am_i = 0x6C
    has_4000_dps = False
