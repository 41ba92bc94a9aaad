"""What happens to a chair and its user, before any sensor is chosen."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

import numpy as np

from wheelnode.simulation.build import OUTWARD, Build, Side, Style
from wheelnode.simulation.signals import GRID_HZ, Floats

STYLES: tuple[str, ...] = ("none", *get_args(Style))
EXERCISES = ("none", "forward", "side", "lift")

Track = Literal[
    # The chair on the ground.
    "speed_mps",
    "yaw_dps",
    "slope",  # Rise over run, in the direction the chair faces.
    "roughness_g",  # Vertical vibration of the frame at 1 m/s.
    "stroke",  # From about -0.5 as the hand takes the rim to 0.5 as it lets go.
    "shove",  # Impulses that set the body rocking.
    "jolt",  # Impulses from thresholds and casters, in g.
    "sway",  # How much the person shifts in the seat, where 1 is a deep lean.
    "free_spin_mps",  # Of the tyres, with the wheels off the ground.
    # A vehicle or lift that carries the chair.
    "carrier_speed_mps",
    "carrier_yaw_dps",
    "carrier_climb_mps",
    "carrier_sway_mps2",  # To the left, beyond what its turning explains.
    "carrier_shake_g",  # Vertical vibration of the frame, from the road and the engine.
    # The arms, on top of their planned paths.
    "restless_deg",
    "tremor_deg",
    "unworn",
    # Labels. `style` and `exercise` are indices into STYLES and EXERCISES.
    "style",
    "exercise",
    "hold",
    "push",
    "contact",
    # Not scored at the wrist, as the arm's path in reversing or a spot turn is a guess.
    "unscored",
    "one_armed",
]


class Grip(NamedTuple):
    """One hand on its rim, from one step of the grid to another."""

    start: int
    end: int
    centre_deg: float
    style: Style  # The path of the hand's recovery to the next grip.
    swing: float  # The size of the recovery's loops, where 1 is the person's usual.
    knock: float
    follow: float = 1.0  # Below 1, the rim slides through the hand.


@dataclass(frozen=True, eq=False)
class Plan:
    """Tracks on the 50 Hz grid, and for each hand its grips and the poses between them.

    A row of `poses` is a step of the grid; the wrist's place forward, inward and up from the hub on
    its side, in metres; and the forearm's twist in degrees.
    """

    name: str
    seed: int
    build: Build
    tracks: dict[Track, Floats]
    grips: dict[Side, list[Grip]]
    poses: dict[Side, Floats]

    def __getitem__(self, track: Track) -> Floats:
        return self.tracks[track]

    def __len__(self) -> int:
        return len(self["speed_mps"])

    @property
    def duration_s(self) -> float:
        return len(self) / GRID_HZ

    def tyre_speed_mps(self, side: Side) -> Floats:
        turning_mps = np.radians(self["yaw_dps"]) * (OUTWARD[side] * self.build.track_m / 2)
        return np.asarray(self["speed_mps"] - turning_mps + self["free_spin_mps"])

    def knocks(self, side: Side) -> Floats:
        """An impulse where the hand meets the rim, and a lighter one where it lets go."""
        impulses = np.zeros(len(self), np.float32)
        for grip in self.grips[side]:
            impulses[grip.start] += grip.knock
            impulses[grip.end - 1] -= 0.3 * grip.knock
        return impulses
