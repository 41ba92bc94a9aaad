"""Writes a plan from start to end, one action after another."""

from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from wheelnode.simulation.build import SIDES, Build, Chair, Side
from wheelnode.simulation.plan import Grip, Plan, Track
from wheelnode.simulation.signals import (
    GRID_HZ,
    Floats,
    noise,
    rate_of,
    ring,
    smooth,
    steps,
    stream,
)

# Each surface's vertical frame vibration at 1 m/s, in g, and its drag relative to a hard floor.
SURFACES = {
    "court": (0.025, 1.0),
    "linoleum": (0.04, 1.0),
    "carpet": (0.015, 1.9),
    "concrete": (0.055, 1.1),
    "asphalt": (0.14, 1.4),
    "grass": (0.2, 3.0),
}
LAP = (0.24, 0.17, 0.33, 0.0)
_SEAT_ROCK_M = 0.005


class Script:
    """`now` is the next step of the grid, and `speed_mps` the chair's speed on reaching it."""

    def __init__(self, name: str, seed: int, chair: Chair = "manual") -> None:
        self.name, self.seed = name, seed
        self.build = Build.draw(stream("build", seed), chair)
        self.rng = stream(name, seed)
        self.now = 0
        self.speed_mps = 0.0
        self.travelled_m = 0.0
        self.slope = 0.0
        self.surface = "linoleum"
        self.grips: dict[Side, list[Grip]] = {side: [] for side in SIDES}
        self._poses: dict[Side, list[Floats]] = {side: [np.array([[0, *LAP]])] for side in SIDES}
        self._pieces: list[tuple[Track, int, Floats]] = []

    @property
    def time_s(self) -> float:
        return self.now / GRID_HZ

    def add(self, track: Track, values: ArrayLike, start: int | None = None) -> None:
        """Adds to a track, from `start` or from now."""
        self._pieces.append((track, self.now if start is None else start, np.atleast_1d(values)))

    def fill(self, track: Track, value: float, start: int) -> None:
        """Adds one value to a track, from `start` until now."""
        self.add(track, np.broadcast_to(value, self.now - start), start)

    def pose(self, side: Side, after_s: ArrayLike, poses: ArrayLike) -> None:
        """Has a wrist reach these poses at these times from now."""
        at = self.now + np.atleast_1d(after_s) * GRID_HZ
        self._poses[side].append(np.column_stack([at, np.broadcast_to(poses, (len(at), 4))]))

    def roll(self, speed_mps: Floats) -> None:
        """Moves the chair, and time with it."""
        start = self.now
        self.add("speed_mps", speed_mps)
        self.now += len(speed_mps)
        self.speed_mps = float(speed_mps[-1])
        self.travelled_m += float(speed_mps.sum()) / GRID_HZ
        self.fill("slope", self.slope, start)
        self.fill("roughness_g", SURFACES[self.surface][0], start)

    def wait(self, duration_s: float, restless_deg: float = 0.3, sway: float = 0.01) -> None:
        """Lets time pass with the chair at rest."""
        start = self.now
        self.now += steps(duration_s)
        self.fill("slope", self.slope, start)
        self.fill("restless_deg", restless_deg, start)
        self.fill("sway", sway, start)

    def finish(self, duration_s: float | None = None) -> Plan:
        """The plan so far, or its first `duration_s`."""
        count = self.now if duration_s is None else steps(duration_s)
        tracks: dict[Track, Floats] = {t: np.zeros(count, np.float32) for t in get_args(Track)}
        for track, start, values in self._pieces:
            part = tracks[track][start : start + len(values)]
            part += values[: len(part)]
        tracks["slope"] = smooth(tracks["slope"], 0.2)
        tracks["sway"] = smooth(tracks["sway"], 0.15)
        tracks["yaw_dps"] *= 1 + self.build.turn_surge * tracks["stroke"]
        # Casters flutter and the ground is uneven, so neither heading nor speed is ever steady.
        rolling = np.flatnonzero(tracks["speed_mps"])
        pace = np.tanh(np.abs(tracks["speed_mps"][rolling]) / 1.5) * 1.5
        weave = noise(self.rng, len(rolling), 0.35, 1.6, order=1)
        tracks["yaw_dps"][rolling] += self.build.weave_dps * pace * weave
        judder = noise(self.rng, len(rolling), 0.8, 4)
        tracks["speed_mps"][rolling] += 0.2 * self.build.wobble_mps * pace * judder
        rock_m = _SEAT_ROCK_M * tracks["sway"] * noise(self.rng, count, 0.2, 1.3, order=3)
        wobble_mps = self.build.wobble_mps * ring(tracks["shove"], self.build.wobble_hz, 0.3)
        tracks["speed_mps"] = smooth(tracks["speed_mps"] + wobble_mps, 0.015) + rate_of(rock_m)
        grips = {side: [grip for grip in self.grips[side] if grip.end <= count] for side in SIDES}
        for grip in (grip for side in SIDES for grip in self.grips[side]):
            tracks["contact"][grip.start : grip.end] = 1
        poses: dict[Side, Floats] = {side: np.concatenate(self._poses[side]) for side in SIDES}
        return Plan(self.name, self.seed, self.build, tracks, grips, poses)
