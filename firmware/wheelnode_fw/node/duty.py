"""The duty cycle: the node records, sleeps while it watches for motion, or is off.

Time spent watching counts as still only up to a check that found the sensor working, untouched and
at the same angle. All other time without samples stays missing.
"""

import struct

from micropython import const

from wheelnode_fw.core.steps import FIRST_FINAL, MOVING, WIDTH
from wheelnode_fw.formats import log, schedule
from wheelnode_fw.node.wakefulness import HEARTBEAT, MOVED, WHEELING_ENDED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from wheelnode_fw.drivers.imu import Imu
    from wheelnode_fw.node.ambient import Ambient
    from wheelnode_fw.node.battery import Battery
    from wheelnode_fw.node.clock import Clock
    from wheelnode_fw.node.recorder import Recorder
    from wheelnode_fw.node.sampler import Sampler
    from wheelnode_fw.node.sleep import Sleeper
    from wheelnode_fw.node.wakefulness import Wakefulness

    Accel = tuple[int, int, int]

_RECORDING = const(0)
_WATCHING = const(1)
_OFF_HOURS = const(2)
_FLAT = const(3)
_STATES = ("recording", "watching", "outside_hours", "battery_flat")

_WHEELING_ENDS_MS = const(10_000)
_STILL_MS = const(300_000)
# After a nudge, a chair's node goes back to sleep this soon. A wrist node waits _STILL_MS, as every
# movement matters there.
_NUDGE_MS = const(10_000)
# A start from deep sleep costs as much charge as this long in light sleep.
_DEEP_AFTER_MS = const(40_000)
# The seconds of samples that the FIFO must hold to cover a boot. If it holds fewer, deep sleep
# waits for _LOSSY_DEEP_AFTER_MS of stillness, as at night.
_START_S = const(4)
# After this many late starts in a row, deep sleep is treated as losing samples. A start is late if
# the FIFO no longer reaches back to before the motion. Jostling a chair can cause one.
_MOST_LATE_STARTS = const(3)
_LOSSY_DEEP_AFTER_MS = const(1_800_000)
# From the first movement to the first good sample: the alarm's delay and the gyroscope's settling.
_ONSET_US = const(400_000)
_LIGHT_HEARTBEAT_MS = const(60_000)
_DEEP_HEARTBEAT_MS = const(900_000)
_LONGEST_OFF_MS = const(3_600_000)
_MEASURE_MS = const(30_000)
_BATTERY_NOTE_MS = const(900_000)
# Summed over the axes: 2 to 3 degrees, or 15 mm of a wheel's travel, and many times the noise.
_TURNED_MG = const(60)


def was_flat(sleeper: "Sleeper") -> bool:
    return sleeper.memory.get("state") == _FLAT


def stay_down_if_flat(battery: "Battery", sleeper: "Sleeper") -> None:
    """Comes before the card gets power, which a flat cell may not be able to give."""
    if was_flat(sleeper) and battery.is_flat and sleeper.cause == HEARTBEAT:
        sleeper.sleep_deeply(_DEEP_HEARTBEAT_MS, False, sleeper.memory)


def _has_turned(before: "Accel", after: "Accel") -> bool:
    change_mg = abs(after[0] - before[0]) + abs(after[1] - before[1]) + abs(after[2] - before[2])
    return change_mg > _TURNED_MG


class Duty:
    def __init__(
        self,
        settings: "dict[str, Any]",
        imu: "Imu",
        clock: "Clock",
        sampler: "Sampler",
        ambient: "Ambient",
        recorder: "Recorder",
        battery: "Battery",
        sleeper: "Sleeper",
        wakefulness: "Wakefulness",
    ) -> None:
        self._settings = settings
        self._imu = imu
        self._clock = clock
        self._sampler = sampler
        self._ambient = ambient
        self._recorder = recorder
        self._battery = battery
        self._sleeper = sleeper
        self._wakefulness = wakefulness
        self._is_on_wrist = settings["mount"] == "wrist"
        self._state = _RECORDING
        self._is_starting = True
        self._is_wheeling = False
        # Without a working wake line, the node polls for motion each second and never sleeps
        # deeply.
        self._wire_works = bool(sleeper.motion.pin)
        self._can_bridge_start = imu.samples_after_motion >= _START_S * settings["rate_hz"]
        self._late_starts: int = sleeper.memory.get("late_starts", 0)
        # How long to keep recording after wheeling. It is long until the first rest, as somebody
        # may be testing the node.
        self._linger_ms = _STILL_MS
        self._angle: Accel = (0, 0, 0)
        self._counted_us = self._checked_us = 0
        self._wheeled_ms = self._stirred_ms = self._armed_ms = self._heartbeat_ms = 0
        self._measure_at_ms = self._battery_note_at_ms = 0

    def state(self) -> str:
        return _STATES[self._state]

    def step(self) -> None:
        now_ms = self._clock.uptime_ms()
        if self._is_starting:
            self._resume()
            self._is_starting = False
        if now_ms >= self._measure_at_ms:
            self._measure_battery(now_ms)
        if self._wakefulness.take_turn("heartbeat", _DEEP_HEARTBEAT_MS):
            self._wakefulness.tell(HEARTBEAT)
        off = _FLAT if self._battery.is_flat else _OFF_HOURS if self._pause_s() else 0
        if off:
            self._switch_off(off)
        elif self._state == _WATCHING:
            is_due = now_ms - self._heartbeat_ms >= _LIGHT_HEARTBEAT_MS
            # A wheel can creep too gently to trigger the wake interrupt, so check its angle every
            # time. A wrist is checked only at heartbeats: an arm does not creep, and the watch's
            # sensor misses motion while its angle is read.
            self._look(self._sleeper.motion.is_active(), is_due or not self._is_on_wrist)
            if is_due and self._state == _WATCHING:
                self._heartbeat()
        elif self._state == _RECORDING:
            self._ambient.step()
            self._sampler.step()
            self._judge(now_ms)
        else:
            self._wheeled_ms = now_ms
            self._record()
            self._recorder.event(self.state())

    def wait(self, duration_ms: int) -> bool:
        """Sleeps as deeply as it may. True if `step` should run at once."""
        for_motion = self._state == _WATCHING and self._wire_works
        if self._state != _RECORDING and not self._wakefulness.awake_for_ms():
            if self._state != _WATCHING:
                pause_ms = min(self._pause_s() * 1000, _LONGEST_OFF_MS)
                self._sleep_deeply(_DEEP_HEARTBEAT_MS if self._state == _FLAT else pause_ms, False)
            elif for_motion and (deep_ms := self._deep_sleep_ms()) and self._heartbeat():
                self._sleep_deeply(deep_ms, True)
        return self._sleeper.wait(duration_ms, for_motion)

    def is_wheeling(self) -> bool:
        return self._is_wheeling

    def rouse(self) -> bool:
        """Records for some minutes, however still the sensor lies. False if it is switched off."""
        if self._state == _WATCHING:
            self._wake(False)
        self._wheeled_ms, self._linger_ms = self._clock.uptime_ms(), _STILL_MS
        return self._state == _RECORDING

    def catch_up(self) -> None:
        """Passes buffered samples, or confirmed still time, to the core and the log."""
        if self._state == _WATCHING:
            self._heartbeat()
        elif self._state == _RECORDING:
            self._sampler.step()

    def interrupt(self, step_us: int = 0) -> None:
        """Catches up and ends the run, as before a step of the clock."""
        self.catch_up()
        self._sampler.interrupt()
        self._sampler.shift(step_us)
        self._counted_us += step_us
        self._checked_us += step_us

    def _resume(self) -> None:
        sleeper, memory = self._sleeper, self._sleeper.memory
        if memory:
            self._state, self._angle = memory["state"], memory["angle_mg"]
            self._counted_us = self._checked_us = memory["counted_us"]
        if self._state == _WATCHING:
            self._enter_watch()
            self._wheeled_ms = self._stirred_ms = self._armed_ms = -_LOSSY_DEEP_AFTER_MS
            self._look(sleeper.cause == MOVED or sleeper.motion.is_active(), True)
        if sleeper.cause == HEARTBEAT:
            # Take the heartbeat now: if the sleep timer ran fast, waiting would cost another boot.
            self._wakefulness.turns_ms.pop("heartbeat", None)
        elif sleeper.cause != MOVED:
            self._wakefulness.tell(sleeper.cause)

    def _pause_s(self) -> int:
        # Without the true time it is safer to record than to keep the wrong hours.
        hours = self._settings["hours"]
        if not hours or not self._clock.is_set:
            return 0
        now_s = self._clock.utc_us() // 1_000_000
        return schedule.pause_s(hours, self._settings["utc_offsets"], now_s)

    def _measure_battery(self, now_ms: int) -> None:
        self._measure_at_ms = now_ms + _MEASURE_MS
        battery = self._battery
        battery.measure()
        if battery.has_usb_power:  # `notice_host` misses a host that has suspended the port.
            self._wakefulness.keep_awake(2 * _MEASURE_MS)
        if battery.millivolts and now_ms >= self._battery_note_at_ms:
            self._battery_note_at_ms = now_ms + _BATTERY_NOTE_MS
            note = struct.pack(log.BATTERY_NOTE, battery.millivolts, battery.percent or 0)
            self._recorder.log.note(log.BATTERY, note)

    def _judge(self, now_ms: int) -> None:
        angle = self._sampler.latest_mg()
        if angle is None or _has_turned(self._angle, angle):
            self._angle, self._stirred_ms = angle or self._angle, now_ms
        if angle and self._is_moving():
            self._is_wheeling, self._wheeled_ms, self._stirred_ms = True, now_ms, now_ms
        elif self._is_wheeling and now_ms - self._wheeled_ms >= _WHEELING_ENDS_MS:
            self._is_wheeling = False
            self._wakefulness.tell(WHEELING_ENDED)
        elif (
            now_ms - self._wheeled_ms >= self._linger_ms
            and now_ms - self._stirred_ms >= (_STILL_MS if self._is_on_wrist else _NUDGE_MS)
            and not self._settings["continuous"]
        ):
            self._watch()

    def _is_moving(self) -> bool:
        """As the core judged the last step that it has finished with."""
        return bool(self._recorder.counter.core.sensing.steps[FIRST_FINAL - WIDTH + MOVING])

    def _record(self) -> None:
        self._state = _RECORDING
        self._stirred_ms = self._clock.uptime_ms()
        self._sampler.start()

    def _watch(self) -> None:
        self._sampler.interrupt()
        self._ambient.stop()
        try:
            self._imu.arm_wake()
            self._angle = self._imu.read_accel()
        except OSError as error:
            self._give_up_watching(error)
            return
        self._enter_watch()
        self._counted_us = self._checked_us = self._clock.utc_us()
        self._armed_ms = self._heartbeat_ms = self._clock.uptime_ms()

    def _enter_watch(self) -> None:
        self._state = _WATCHING
        # A wheel's sensor detects and buffers any rolling, so the node can sleep soon after a bout.
        if self._settings["mount"] == "wheel" and self._imu.samples_after_motion:
            self._linger_ms = _WHEELING_ENDS_MS

    def _look(self, wire_is_active: bool, at_angle: bool) -> None:
        try:
            woke = self._imu.woke()
            moved = woke or (at_angle and _has_turned(self._angle, self._imu.read_accel()))
        except OSError as error:
            self._give_up_watching(error)
            return
        if self._sleeper.motion.pin and (woke or wire_is_active):
            if self._wire_works and woke != wire_is_active:
                self._recorder.fault("wake_wire", "dead" if woke else "stuck")
            self._wire_works = woke == wire_is_active
        if moved or self._settings["continuous"]:
            self._wake(woke and wire_is_active)
        elif at_angle:
            self._checked_us = self._clock.utc_us()

    def _wake(self, is_prompt: bool) -> None:
        """Resumes recording. `is_prompt` means that the wake line signalled the motion at once."""
        try:
            self._imu.check()
            still_until_us = self._sampler.wake() - _ONSET_US
        except OSError as error:
            self._give_up_watching(error)
            return
        rest_mg = self._imu.rest_mg
        if is_prompt and rest_mg and not _has_turned(self._angle, rest_mg):
            self._checked_us = still_until_us
        self._checked_us = min(self._checked_us, still_until_us)
        self._count_still()
        self._state, self._stirred_ms = _RECORDING, self._clock.uptime_ms()
        self._sampler.go_on(self._counted_us)
        if is_prompt and self._is_starting and self._can_bridge_start:
            self._late_starts = self._late_starts + 1 if rest_mg is None else 0
            if self._late_starts >= _MOST_LATE_STARTS:
                self._recorder.fault("slow_start")
        self._wakefulness.tell(MOVED)

    def _heartbeat(self) -> bool:
        """Counts the time up to the last check as still, if the sensor's set-up is intact."""
        self._heartbeat_ms = self._clock.uptime_ms()
        try:
            self._imu.check()
        except OSError as error:
            self._give_up_watching(error)
            return False
        self._count_still()
        return True

    def _count_still(self) -> None:
        still_ms = (self._checked_us - self._counted_us) // 1000
        if still_ms > 0:
            recorder = self._recorder
            recorder.begin(self._counted_us)
            recorder.rest(still_ms)
            self._counted_us += still_ms * 1000
            note = struct.pack(log.HEARTBEAT_NOTE, self._battery.millivolts or 0, *self._angle)
            recorder.log.note(log.HEARTBEAT, note)

    def _give_up_watching(self, error: OSError) -> None:
        self._recorder.fault("watch_failed", str(error))
        self._wheeled_ms, self._linger_ms = self._clock.uptime_ms(), _STILL_MS
        self._record()

    def _switch_off(self, state: int) -> None:
        if self._state == state:
            return
        if self._state in (_RECORDING, _WATCHING):
            self.interrupt()
            self._ambient.stop()
            self._recorder.close()
        self._state, self._is_wheeling = state, False
        try:
            self._imu.stop()
        except OSError as error:
            self._recorder.fault("sensor_silent", str(error))
        self._recorder.event(self.state())
        self._recorder.settle()

    def _deep_sleep_ms(self) -> int:
        """Until the next heartbeat, or 0 if a deep sleep is not worth a start."""
        now_ms = self._clock.uptime_ms()
        if now_ms - self._armed_ms < _DEEP_AFTER_MS:
            return 0
        bridges_start = self._can_bridge_start and self._late_starts < _MOST_LATE_STARTS
        if not bridges_start and now_ms - self._stirred_ms < _LOSSY_DEEP_AFTER_MS:
            return 0
        duration_ms = self._wakefulness.next_turn_ms("heartbeat", _DEEP_HEARTBEAT_MS)
        return duration_ms if duration_ms >= _DEEP_AFTER_MS else 0

    def _sleep_deeply(self, duration_ms: int, for_motion: bool) -> None:
        if duration_ms:
            self._recorder.settle()
            self._clock.keep()
            memory = {
                "state": self._state,
                "counted_us": self._counted_us,
                "angle_mg": self._angle,
                "late_starts": self._late_starts,
            }
            self._sleeper.sleep_deeply(duration_ms, for_motion, memory)
