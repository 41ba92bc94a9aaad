"""Simulated training data for the published methods, for when no real data will do."""

from functools import cache
from typing import get_args

from wheelnode import simulation
from wheelnode.simulation.build import Chair, Style
from wheelnode_train.corpus import Trial
from wheelnode_train.material import simulated_trial
from wheelnode_train.seen import SEEDS_SEEN

_PEOPLE = 12


@cache
def simulated_lessons(mount: str) -> tuple[Trial, ...]:
    """People who show every class that a method can learn at this mount."""
    chairs: tuple[Chair, ...] = ("manual", "attendant" if mount == "wheel" else "power")
    styles: tuple[Style, ...] = get_args(Style)
    plans = []
    for seed in SEEDS_SEEN[:_PEOPLE]:
        if mount == "wrist":
            plans.append(simulation.steady(seed, duration_s=20, style=styles[seed % len(styles)]))
            plans.append(simulation.practice(seed, duration_s=60))
        else:
            plans.append(simulation.manoeuvres(seed, chairs[seed % 2]))
    return tuple(simulated_trial(plan, mount, "train") for plan in plans)
