"""The half of the core that comes before the model. Training runs it too."""

from array import array

from wheelnode_fw.core import features, frame, frame_inputs, gyro_bias, resample, tilt, vibration
from wheelnode_fw.core.integers import clear, shift_down, words
from wheelnode_fw.core.motion import FRAMES_A_STEP, MOTION_WIDTH, summarise
from wheelnode_fw.core.resample import FRAME_WIDTH, HELD_FRAMES, ONE_DPS, ONE_G
from wheelnode_fw.core.settings import CoreSettings
from wheelnode_fw.core.steps import HISTORY, RECORDED, WIDTH
from wheelnode_fw.viper import const, ptr16, ptr32

_FEWEST_STEPS = const(7)  # The most steps that one sample can add, so a block must hold them.
# A wheel or an arm turns far and fast, which carries the gyro's scale error into its tilt.
_TILT_MEMORY_SHIFT = {"wheel": 6, "frame": 8, "wrist": 6}


class Sensing:
    """Turns samples into blocks of up to `block_steps` rows of motion, steps and model inputs."""

    def __init__(self, mount: str, settings: CoreSettings, block_steps: int) -> None:
        self.most_steps = most_steps = max(block_steps, _FEWEST_STEPS)
        self._most_frames = 1 + most_steps * FRAMES_A_STEP
        self._memory_shift = _TILT_MEMORY_SHIFT[mount]
        self._has_gyro = int(settings.udps_per_count > 0)
        accel_gain = resample.gain(settings.ug_per_count, ONE_G)
        gyro_gain = resample.gain(settings.udps_per_count, ONE_DPS)
        self._gains = array("i", [accel_gain] * 3 + [gyro_gain] * 3)

        self._resample = words(resample.STATE_WORDS)
        self._bias = words(gyro_bias.STATE_WORDS)
        self._tilt = words(tilt.STATE_WORDS)
        self._vibration = words(vibration.STATE_WORDS)
        self._features = words(features.STATE_WORDS)
        self.learned_bias = words(gyro_bias.LEARNED_WORDS)
        self._on_frame = mount == "frame"
        self.learned_frame = words(frame.LEARNED_WORDS if self._on_frame else 0)
        self._frame = words(frame.STATE_WORDS if self._on_frame else 0)
        self._lately = words(frame_inputs.STATE_WORDS if self._on_frame else 0)

        self.frames = words(self._most_frames * FRAME_WIDTH)
        self.motion = words((1 + most_steps) * MOTION_WIDTH)
        self.steps = words((HISTORY + most_steps) * WIDTH)
        self.inputs = bytearray(most_steps * features.INPUT_ROW)
        self.count = 0
        self.described = 0
        # State carried between blocks, as pairs of an array and how many leading words to keep.
        self.carried = (
            (self._resample, resample.STATE_WORDS),
            (self._bias, gyro_bias.STATE_WORDS),
            (self._tilt, tilt.STATE_WORDS),
            (self._vibration, vibration.STATE_WORDS),
            (self._features, features.STATE_WORDS),
            (self._frame, len(self._frame)),
            (self._lately, len(self._lately)),
            (self.frames, FRAMES_A_STEP * FRAME_WIDTH),
            (self.motion, MOTION_WIDTH),
            (self.steps, HISTORY * WIDTH),
        )
        self.restart()

    def restart(self) -> None:
        """Forgets all but what was learned about the sensor."""
        for table, count in self.carried:
            clear(table, 0, count)
        self._resample[HELD_FRAMES] = 1

    def take(
        self, samples: ptr16, intervals_us: ptr32, air_dpa: ptr32, index: int, count: int
    ) -> int:
        """Makes the next block from the samples at `index` and on, and gives the next index."""
        frames = self.frames
        index = resample.resample(
            self._resample,
            self._gains,
            samples,
            intervals_us,
            air_dpa,
            index,
            count,
            frames,
            self._most_frames,
        )
        self.count = steps = (self._resample[HELD_FRAMES] - 1) // FRAMES_A_STEP
        gyro_bias.remove_bias(self.learned_bias, self._bias, frames, steps * FRAMES_A_STEP)
        tilt.track_tilt(self._tilt, frames, steps * FRAMES_A_STEP, self._memory_shift)
        if steps and not self.steps[(HISTORY - 1) * WIDTH + RECORDED]:
            shift_down(frames, FRAME_WIDTH, FRAME_WIDTH)  # The first frame has none before it.
        summarise(frames, self.motion, steps)
        vibration.measure_vibration(self._vibration, frames, self.motion, steps)
        clear(self.steps, HISTORY * WIDTH, steps * WIDTH)
        self.described = features.describe(
            self._features, self.motion, self.steps, steps, self._has_gyro, self.inputs
        )
        if self._on_frame:
            frame.track_frame(
                self.learned_frame,
                self._frame,
                self._lately,
                self.motion,
                self.steps,
                steps,
                self.inputs,
            )
        return index

    def carry_on(self, signed_inputs: int) -> None:
        """Makes up one row of inputs, with which the model can finish judging the last steps."""
        features.carry_on(self._features, self.inputs, signed_inputs)

    def advance(self) -> None:
        """Drops the block, once it has been used."""
        features.keep_last(self._features, self.inputs, self.described)
        used = self.count * FRAMES_A_STEP
        held = self._resample[HELD_FRAMES] - used
        self._resample[HELD_FRAMES] = held
        shift_down(self.frames, used * FRAME_WIDTH, held * FRAME_WIDTH)
        # Leftovers would do no harm, but would make equal states look different.
        clear(self.frames, held * FRAME_WIDTH, (FRAMES_A_STEP - held) * FRAME_WIDTH)
        for index in range(1, held):
            clear(self.frames, index * FRAME_WIDTH + resample.FRAME_GRAVITY, 6)
        shift_down(self.motion, self.count * MOTION_WIDTH, MOTION_WIDTH)
        shift_down(self.steps, self.count * WIDTH, HISTORY * WIDTH)
