"""NXP's PCF8523 clock, with a coin cell."""

from wheelnode_fw.drivers.nxp_clock import Clock


class Driver(Clock):
    seconds_register = 0x03
    # A load of 12.5 pF. At the default of 7 pF, Adafruit's board has been measured 186 ppm off.
    control = 0x80
    # Switch-over to the coin cell on, which it is not after power-up; clock output off.
    setup = b"\x02\x00\x0f\x38"
