"""NXP's PCF85063A clock."""

from wheelnode_fw.drivers.nxp_clock import Clock


class Driver(Clock):
    seconds_register = 0x04
    # The crystal's load is left as it is after a reset, 7 pF.
    control = 0x00
    # Clock output off.
    setup = b"\x01\x07"
