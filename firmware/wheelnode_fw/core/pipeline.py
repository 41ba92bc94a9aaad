"""The whole core: samples in, totals out. The result is the same however the samples are split."""

from array import array

from wheelnode_fw.core import moving, tally
from wheelnode_fw.core.features import FEATURE_VERSION, INPUT_ROW
from wheelnode_fw.core.integers import clear, shift_down, words
from wheelnode_fw.core.lstm import Lstm
from wheelnode_fw.core.motion import FRAMES_A_STEP
from wheelnode_fw.core.mounts import measures_for
from wheelnode_fw.core.resample import MAX_INTERVAL_US
from wheelnode_fw.core.sensing import Sensing
from wheelnode_fw.core.settings import CoreSettings
from wheelnode_fw.core.steps import FINAL_LAG, HISTORY, MODEL_LAG, OUTPUT_FIELDS, RECORDED, WIDTH
from wheelnode_fw.formats.model import Model
from wheelnode_fw.formats.totals import CLASS_NAMES, CLASSES_END, QUARTER_MS, Totals
from wheelnode_fw.viper import const, ptr16, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wheelnode_fw.core.classes import OwnClasses

__all__ = ["CORE_VERSION", "MAX_INTERVAL_US", "Core"]

# Rises with any change to a result or to the saved state.
CORE_VERSION = const(3)

_LEDGER_ROWS = const(8)
_ROWS_A_BLOCK = const(4)  # Two quarters for a block's steps, plus those where a bout or such began.
_LARGEST_BLOCK_STEPS = const(2048)


class Core:
    """Call `begin`, then `feed` any number of times, then `end`, for each unbroken run of samples.

    `capacity` is the usual number of samples in a feed, at 50 Hz. It sets the size of the buffers,
    and not the result. Raises ValueError if the model cannot be used.
    """

    def __init__(self, model: "bytes | bytearray", settings: CoreSettings, capacity: int) -> None:
        self.model = Model(model)
        self.settings = settings
        self._lstm = lstm = Lstm(self.model.weights, INPUT_ROW)
        block_steps = min(capacity // FRAMES_A_STEP, _LARGEST_BLOCK_STEPS)
        self.sensing = sensing = Sensing(self.model.mount, settings, block_steps)
        self.measures = measures = measures_for(self.model, settings, sensing)
        names = self.model.outputs
        is_known = self.model.feature_version == FEATURE_VERSION and lstm.inputs <= measures.inputs
        if not is_known or not all(name in OUTPUT_FIELDS for name in names):
            raise ValueError("the model was trained for another release")
        if not 2 <= lstm.outputs <= len(names):
            raise ValueError("the model has the wrong number of outputs")

        self._output_fields = bytearray(OUTPUT_FIELDS[name] for name in names)
        self._outputs = bytearray(sensing.most_steps * lstm.outputs)
        self._moving = words(moving.STATE_WORDS)
        self._tally = words(tally.STATE_WORDS)
        self._running = words(1)
        # Earlier quarters need room both to be written and to wait until they are taken.
        self._ledger = words(1 + (_LEDGER_ROWS + 2 * measures.earlier_quarters) * tally.LEDGER_ROW)
        self._spilled = Totals()
        self._apply_settings()

        # Calibration of the sensor and the chair, which is kept across gaps.
        self.learned = (sensing.learned_bias,) + measures.learned
        self._kept = (self._running, self._tally) + self.learned + measures.kept
        self._states: tuple[array[int], ...] = (self._moving,) + measures.states
        self._carried = list(sensing.carried)
        self._carried += [(state, len(state)) for state in (lstm.state,) + self._states]
        self._classes: OwnClasses | None = None
        if self.model.classes:
            # Imported here, so that a node without classes keeps the heap for other things.
            from wheelnode_fw.core import classes

            self._classes = own = classes.OwnClasses(
                self.model, measures.inputs, sensing.most_steps
            )
            self._states += (own.state,)
            self._carried += [(state, len(state)) for state in (own.lstm.state, own.state)]

    def _apply_settings(self) -> None:
        self._tally[tally.UNKNOWN_MEASURES] = self.measures.unknown
        self._tally[tally.PAUSE_MS] = self.settings.pause_ms
        self._tally[tally.MIN_BOUT_MS] = self.settings.min_bout_ms

    def withhold(self, measures: int) -> None:
        """Marks more measures as unknown. `measures` holds NO_* bits of `formats.totals`."""
        self.measures.unknown |= measures
        self._apply_settings()

    def begin(self, time_us: int) -> None:
        """The next sample is the first of a run, and was taken at this time since 1970."""
        self.end()
        quarter, clock_ms = divmod(time_us // 1000, QUARTER_MS)
        state = self._tally
        gap_ms = (
            (quarter - state[tally.CLOCK_QUARTER]) * QUARTER_MS + clock_ms - state[tally.CLOCK_MS]
        )
        # A bout outlives a gap that is shorter than a pause.
        tally.pass_still(state, min(abs(gap_ms), state[tally.PAUSE_MS]))
        self.measures.skip(abs(gap_ms))
        state[tally.CLOCK_QUARTER], state[tally.CLOCK_MS] = quarter, clock_ms
        self.sensing.restart()
        self._lstm.reset()
        if self._classes:
            self._classes.lstm.reset()
        for stage in self._states:
            clear(stage, 0, len(stage))
        self._running[0] = 1

    def feed(self, samples: ptr16, intervals_us: ptr32, air_dpa: ptr32, count: int) -> None:
        """Takes samples of six int16 counts, accelerometer first.

        Each has the time since the one before, at most MAX_INTERVAL_US and ignored for the first
        of a run, and the latest air pressure in tenths of a pascal, or 0.
        """
        sensing = self.sensing
        index = 0
        while index < count:
            index = sensing.take(samples, intervals_us, air_dpa, index, count)
            self.measures.track(sensing.count)
            self.judge_block()
            sensing.advance()

    def judge_block(self) -> None:
        """Runs the models and decisions on a block. Calibration does not depend on this."""
        self._run_networks(self.sensing.described)
        self._decide(self.sensing.count)

    def _run_networks(self, rows: int) -> None:
        self._lstm.run(self.sensing.inputs, self._outputs, rows)
        if self._classes:
            self._classes.judge(self.sensing.inputs, rows)

    def end(self) -> None:
        """The run is over: counts the steps that were waiting for what came after them."""
        if not self._running[0]:
            return
        self._running[0] = 0
        steps = self.sensing.steps
        if not steps[(HISTORY - 1) * WIDTH + RECORDED]:
            return  # The run had no steps, as happens at each heartbeat.
        self.sensing.carry_on(self.measures.signed_inputs)
        for step in range(FINAL_LAG):
            if step < MODEL_LAG:
                self._run_networks(1)
            clear(steps, HISTORY * WIDTH, WIDTH)
            self._decide(1)
            shift_down(steps, WIDTH, HISTORY * WIDTH)

    def rest(self, duration_ms: int) -> None:
        """After a run, or straight after `begin`: this much time is known to have passed still."""
        self.end()
        while duration_ms > 0:
            self._make_room()
            part_ms = min(duration_ms, QUARTER_MS)
            part_ms -= tally.count_rest(self._tally, part_ms, self._ledger)
            self.measures.count_rest(part_ms, self._tally[tally.CLOCK_QUARTER], self._ledger)
            duration_ms -= part_ms

    def signal(self, bits: int) -> None:
        """Passes a wrist's charging and session-start flags, as the bits that `arm` defines."""
        self.measures.signal(bits)

    def close(self) -> None:
        """Ends the run and any bout."""
        self.end()
        tally.pass_still(self._tally, self._tally[tally.PAUSE_MS])

    def _decide(self, count: int) -> None:
        steps, model = self.sensing.steps, self.model
        moving.note_outputs(
            steps,
            count,
            self._outputs,
            self._output_fields,
            self._lstm.outputs,
            model.output_zero,
            model.output_gain,
        )
        if self.measures.vote:
            moving.note_rolling(steps, count)
        moving.decide_moving(self._moving, steps, count, self.measures.vote)
        self.measures.gate(count)
        moving.widen_moving(steps, count)
        self.measures.find(count)
        self._make_room()
        tally.count_steps(self._tally, steps, count, self._ledger)
        self.measures.count(count, self._ledger)
        if self._classes:
            self._classes.count(steps, count, self._ledger)
        self.on_steps(count)

    def on_steps(self, count: int) -> None:
        """For the host to override: `count` rows from FIRST_FINAL on are now finished."""

    def _make_room(self) -> None:
        # This allocates, but only if the totals have not been taken for an hour.
        if self._ledger[0] > _LEDGER_ROWS - _ROWS_A_BLOCK + self.measures.earlier_quarters:
            self._empty_ledger(self._spilled)

    def _empty_ledger(self, totals: Totals) -> None:
        ledger = self._ledger
        for row in range(ledger[0]):
            at = 1 + row * tally.LEDGER_ROW
            fields = list(ledger[at + 1 : at + tally.LEDGER_ROW])
            if self._classes:
                fields[CLASS_NAMES:CLASSES_END] = self._classes.name_fields
            totals.add(ledger[at], fields)
        ledger[0] = 0

    def take_totals(self, totals: Totals) -> None:
        """Adds to `totals` what has been counted since the last call."""
        totals.merge(self._spilled)
        self._spilled.quarters.clear()
        self._empty_ledger(totals)

    def _saved_parts(self, running: int) -> "list[tuple[array[int], int]]":
        parts = [(table, len(table)) for table in self._kept]
        return parts + self._carried if running else parts

    def save(self) -> bytearray:
        """Serialises all state but the totals; take those first. It is smaller between runs."""
        saved = bytearray()
        for table, count in self._saved_parts(self._running[0]):
            saved.extend(memoryview(table)[:count])
        return saved

    def restore(self, saved: "bytes | bytearray") -> None:
        """Takes what a core of this version and model saved, or raises ValueError."""
        parts = self._saved_parts(saved[0] if saved else 0)
        if len(saved) != 4 * sum(count for _, count in parts):
            raise ValueError("the saved state is not this core's")
        at = 0
        for table, count in parts:
            table[:count] = array("i", bytes(saved[at : at + 4 * count]))
            at += 4 * count
        self._apply_settings()

    def time_ms(self) -> int:
        """When the last counted step ended, since 1970."""
        return self._tally[tally.CLOCK_QUARTER] * QUARTER_MS + self._tally[tally.CLOCK_MS]
