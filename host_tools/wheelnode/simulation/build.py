"""The dimensions and habits of one simulated person and chair, drawn from a seed."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal, get_args

from numpy.random import Generator

from wheelnode.errors import SettingError
from wheelnode.simulation.signals import log_uniform

Chair = Literal["manual", "attendant", "power", "feet"]
Side = Literal["left", "right"]
Style = Literal["arc", "semicircular", "single-loop", "double-loop"]

SIDES: tuple[Side, Side] = ("left", "right")
# The chair's axes are x forward, y left and z up, from the middle of the axle.
OUTWARD = {"left": 1, "right": -1}


def require_choice(name: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise SettingError(f"There is no {name} '{value}'; use {', '.join(choices)}.")


def require_range(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise SettingError(f"The {name} must be from {low:g} to {high:g}, not {value:g}.")


def any_style(rng: Generator) -> Style:
    styles: tuple[Style, ...] = get_args(Style)
    return styles[int(len(styles) * rng.random())]


@dataclass(frozen=True)
class Arm:
    """Lengths, and the shoulder's place measured from the hub on its own side."""

    upper_m: float
    forearm_m: float
    shoulder_forward_m: float
    shoulder_inward_m: float
    shoulder_up_m: float
    elbow_flare: float  # How far the elbow points outward, as a ratio to how far it points back.

    @staticmethod
    def draw(rng: Generator) -> "Arm":
        # The person in the optical hand paths is size 1.
        size = rng.uniform(0.84, 1.03)
        return Arm(
            upper_m=0.34 * size,
            forearm_m=0.267 * size,
            shoulder_forward_m=rng.uniform(-0.04, 0.06),
            shoulder_inward_m=rng.uniform(0.07, 0.14),
            shoulder_up_m=0.33 + size * rng.uniform(0.38, 0.45),
            elbow_flare=rng.uniform(0.15, 0.7),
        )


@dataclass(frozen=True)
class Build:
    chair: Chair
    wheel_diameter_m: float
    track_m: float
    camber_deg: float
    drag_mps2: float  # How fast the chair slows when it coasts on a level floor.
    stiffness: float  # Scales the vibration that the ground causes.
    weave_dps: float  # How much the heading wanders at 1 m/s.
    wobble_hz: float  # The body rocks on the seat after each shove.
    wobble_mps: float
    arm: Arm
    strong_side: Side
    style: Style
    push_arc_deg: float
    push_centre_deg: float  # Forward of the top of the rim.
    peak_force_at: float  # As a fraction of the contact.
    trunk_swing: float  # The share of a push that first goes into the trunk, not the chair.
    surge: float  # Swinging arms and trunk rock the speed by this share of itself.
    knock: float  # How hard the hand meets the rim, where 1 is usual.
    trunk_lag_s: float  # After release, the trunk returns momentum to the chair for this long.
    rattle: float  # How much of a knock the chair passes on to a sensor.
    turn_surge: float  # In a turn the outer hand does more, so each stroke swings the yaw rate.
    lunge_m: float  # How far a stroke moves the centre of mass forward in the chair.
    # The person's own speed ripple, as harmonics 2 to 4 of the cadence.
    habit_mps: tuple[complex, ...]
    climbing_effort: float  # From 0 to 1: how far a ramp lengthens and evens out the stroke.

    @staticmethod
    def draw(rng: Generator, chair: Chair) -> "Build":
        require_choice("chair", chair, get_args(Chair))
        sporty = chair == "manual" and rng.random() < 0.25
        diameters_m = [0.33, 0.356] if chair == "power" else [0.559, 0.6, 0.61, 0.61, 0.635]
        camber_deg = rng.uniform(12, 20) if sporty else rng.choice([0, 0, 2, 3, 4, 6])
        return Build(
            chair=chair,
            wheel_diameter_m=float(rng.choice(diameters_m)),
            track_m=round(rng.uniform(0.7, 0.82) if sporty else rng.uniform(0.5, 0.62), 3),
            camber_deg=0.0 if chair == "power" else round(float(camber_deg), 1),
            drag_mps2=log_uniform(rng, 0.05, 0.24),
            stiffness=log_uniform(rng, 0.75, 1.7),
            weave_dps=log_uniform(rng, 0.5, 2) if chair == "power" else log_uniform(rng, 1, 11),
            wobble_hz=rng.uniform(2.5, 5),
            wobble_mps=log_uniform(rng, 0.02, 0.08) if sporty else log_uniform(rng, 0.002, 0.04),
            arm=Arm.draw(rng),
            strong_side=SIDES[rng.integers(2)],
            style=any_style(rng),
            push_arc_deg=rng.uniform(55, 95),
            push_centre_deg=rng.uniform(8, 26),
            peak_force_at=rng.uniform(0.48, 0.7),
            trunk_swing=rng.uniform(0.05, 0.6),
            surge=rng.uniform(0.04, 0.11) if sporty else 0.08 * rng.random() ** 3,
            knock=log_uniform(rng, 1, 2.5) if sporty else log_uniform(rng, 0.25, 1.6),
            trunk_lag_s=rng.uniform(0.15, 0.55),
            rattle=log_uniform(rng, 0.5 if sporty else 0.02, 1.3),
            turn_surge=rng.uniform(0.1, 1.0),
            lunge_m=rng.uniform(0, 0.035),
            habit_mps=tuple(rng.normal(0, rng.uniform(0, 0.015), (3, 2)) @ [1, 1j] / [1, 1.5, 2]),
            climbing_effort=min(float(rng.spawn(1)[0].uniform(0.3, 1.3)), 1),
        )

    @property
    def wheel_radius_m(self) -> float:
        return self.wheel_diameter_m / 2
