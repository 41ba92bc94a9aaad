"""The table of steps, in which the stages leave their findings for one another.

A row is 80 ms. The table starts with HISTORY rows from earlier blocks. Each stage works at its
own lag behind the newest row, and touches only rows that the stages after it have yet to see.
So the result does not depend on where blocks begin and end.
"""

from wheelnode_fw.viper import const

STEP_MS = const(80)

MODEL_LAG = const(8)  # The model judges a step once it has seen the 0.64 s after it.
BACKDATING = const(12)  # A start or stop can be dated this far back once it is certain.
LOOK_AHEAD = const(4)
FINAL_LAG = const(MODEL_LAG + BACKDATING + LOOK_AHEAD)
HISTORY = const(FINAL_LAG + 16)

RECORDED = const(0)  # 0 in the rows that pad the two ends of a run of samples.
JERK_MGPS = const(1)
RESTING = const(2)  # The sensor has lain so still for so long that the model is not run.

# The model's outputs, in 16ths. What the later ones mean depends on the mount.
MOVING_LOGIT = const(3)
PUSH_LOGIT = const(4)
MOST_OUTPUTS = const(8)

MOVING = const(11)
PUSH_MS = const(12)  # Where a push peaks in this step, when after its start, plus one.
BOUT_MS = const(13)  # On the moving steps of a bout, its length so far, once it is long enough.
WIDTH = const(14)
