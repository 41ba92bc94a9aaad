"""ST's LSM6DSOX, which differs from the ISM330DHCX in nothing that the node uses but its id."""

from wheelnode_fw.drivers import ism330dhcx


class Driver(ism330dhcx.Driver):
    chip_id = 0x6C
