"""A lab's own classes, such as transfers: their time and episodes, from a second, small network.

One class holds at a time, or none. Another takes over once enough evidence for it has built up,
and that is dated to where the evidence began. So time is counted late, once it is settled.
"""

from array import array

from wheelnode_fw.core.features import INPUT_ROW
from wheelnode_fw.core.integers import words
from wheelnode_fw.core.lstm import Lstm
from wheelnode_fw.core.steps import (
    CLASSES,
    FIRST_FINAL,
    HISTORY,
    MODEL_LAG,
    QUARTER,
    RECORDED,
    RESTING,
    STEP_MS,
    WIDTH,
)
from wheelnode_fw.core.tally import fields_of
from wheelnode_fw.formats.model import Model
from wheelnode_fw.formats.totals import CLASS_EPISODES, CLASS_MS, MOST_CLASSES, class_name_fields
from wheelnode_fw.viper import const, micropython, ptr8, ptr32

# Until a step is final, its field has six bits for each class: its logit in 16ths, plus _EVEN.
_EVEN = const(32)
_RESTING_LOGITS = const(0b010000_010000_010000_010000)  # A logit of -1 for every class.
# Once the step is final, the field is 0 for no change of class, or else `new_class + CHANGE_STEP *
# (steps_ago + 1)`. Classes count from 1, with 0 for none, and `steps_ago` is how far the change
# lies before the end of this step.
CHANGE_STEP = const(8)
_LONGEST_DOUBT_STEPS = const(1500)  # Two minutes, so that no time is counted far from its hour.

_CURRENT = const(0)
_UNSETTLED_STEPS = const(1)
_EVIDENCE = const(2)  # For none and for each class, against the current one.
_STEPS_OF_EVIDENCE = const(_EVIDENCE + 1 + MOST_CLASSES)
_STATE_WORDS = const(_STEPS_OF_EVIDENCE + 1 + MOST_CLASSES)


@micropython.bytecode
def _note_logits(
    steps: ptr32, count: int, outputs: ptr8, classes: int, zero: int, gain: int
) -> None:
    source = 0
    for step in range(HISTORY, HISTORY + count):
        logits = _RESTING_LOGITS
        if not steps[step * WIDTH + RESTING]:
            logits = 0
            for index in range(classes):
                logit = ((outputs[source + index] - zero) * gain + 128) >> 8
                logits |= max(0, min(logit + _EVEN, 2 * _EVEN - 1)) << 6 * index
            source += classes
        steps[(step - MODEL_LAG) * WIDTH + CLASSES] = logits


@micropython.bytecode
def _logit(logits: int, kind: int) -> int:
    return (logits >> 6 * (kind - 1) & 63) - _EVEN if kind else 0


@micropython.bytecode
def _count_classes(
    state: ptr32, enough: ptr32, classes: int, steps: ptr32, count: int, ledger: ptr32
) -> None:
    for step in range(count):
        at = FIRST_FINAL + step * WIDTH
        if not steps[at + RECORDED]:
            continue
        logits, current = steps[at + CLASSES], state[_CURRENT]
        following, doubted_steps = current, 0
        for kind in range(classes + 1):
            evidence = max(
                state[_EVIDENCE + kind] + _logit(logits, kind) - _logit(logits, current), 0
            )
            run = state[_STEPS_OF_EVIDENCE + kind] + 1 if evidence else 0
            if run > _LONGEST_DOUBT_STEPS:
                evidence = run = 0
            state[_EVIDENCE + kind], state[_STEPS_OF_EVIDENCE + kind] = evidence, run
            doubted_steps = max(doubted_steps, run)
            if evidence >= enough[(kind if kind else current) - 1] and kind != current:
                following = kind
        if following != current:
            doubted_steps = state[_STEPS_OF_EVIDENCE + following]
        if not steps[at + WIDTH + RECORDED]:
            # The end of the samples ends any episode, backdated to where evidence for no class
            # began.
            following, doubted_steps = 0, state[_STEPS_OF_EVIDENCE]
        fields = fields_of(ledger, steps[at + QUARTER])
        if current:
            settled_steps = state[_UNSETTLED_STEPS] + 1 - doubted_steps
            ledger[fields + CLASS_MS + current - 1] += settled_steps * STEP_MS
        state[_UNSETTLED_STEPS] = doubted_steps
        steps[at + CLASSES] = 0
        if following != current:
            steps[at + CLASSES] = following + CHANGE_STEP * (doubted_steps + 1)
            if following:
                ledger[fields + CLASS_EPISODES + following - 1] += 1
            state[_CURRENT] = following
            for word in range(_EVIDENCE, _STATE_WORDS):
                state[word] = 0


class OwnClasses:
    """Raises ValueError if the model's classes cannot be used."""

    def __init__(self, model: Model, inputs: int, most_steps: int) -> None:
        self.lstm = lstm = Lstm(model.class_weights, INPUT_ROW)
        names = model.classes["names"]
        self._enough = array("i", model.classes["evidence"])
        if lstm.inputs > inputs or not lstm.outputs == len(names) == len(self._enough):
            raise ValueError("the model's classes are not those of its weights")
        self.name_fields = class_name_fields(names)
        self._zero, self._gain = model.classes["zero"], model.classes["gain"]
        self._outputs = bytearray(most_steps * lstm.outputs)
        self.state = words(_STATE_WORDS)

    def judge(self, inputs: ptr8, rows: int) -> None:
        self.lstm.run(inputs, self._outputs, rows)

    def count(self, steps: ptr32, count: int, ledger: ptr32) -> None:
        classes = self.lstm.outputs
        _note_logits(steps, count, self._outputs, classes, self._zero, self._gain)
        _count_classes(self.state, self._enough, classes, steps, count, ledger)
