"""NXP's PCF85063A clock."""

from wheelnode_fw.drivers.nxp_clock import Clock


class Driver(Clock):
    seconds_register = 0x04
    # For a 12.5 pF crystal.
    control = 0x01
    # Clock output off.
    setup = b"\x01\x07"
