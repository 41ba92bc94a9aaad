"""The reply to a LIVE request, on either link. docs/ble-protocol.md describes it."""

# Pushes, tenths of a push a minute, the bits of unknown measures, whether anything was skipped, the
# number of steps, microseconds between samples, and micro-g and micro-degrees a second to a count.
HEAD = "<IHHBBIII"
# Speed in mm/s, and the flags below. After the steps come samples of six int16 counts.
STEP = "<hB"
MOVING = 1
PUSH = 2
