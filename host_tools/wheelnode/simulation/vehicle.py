"""A car, bus or train that carries the chair."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from wheelnode.simulation.script import Script
from wheelnode.simulation.signals import bell, integral, log_uniform, noise, smooth, steps

_FASTEST_IN_STREETS_MPS = 16


@dataclass(frozen=True)
class Vehicle:
    """The sizes are RMS at full speed. They run from a smooth train to a bus on a poor road."""

    top_mps: float
    pull_mps2: float  # The acceleration when speeding up or braking.
    bounce_mps2: float
    sway_mps2: float
    surge_mps2: float
    shake_g: float

    @staticmethod
    def draw(rng: Generator) -> "Vehicle":
        return Vehicle(
            top_mps=log_uniform(rng, 5, 35),
            pull_mps2=rng.uniform(0.5, 1.4),
            bounce_mps2=log_uniform(rng, 0.03, 0.45),
            sway_mps2=log_uniform(rng, 0.04, 0.25),
            surge_mps2=log_uniform(rng, 0.015, 0.09),
            shake_g=log_uniform(rng, 0.005, 0.045),
        )

    def drive(self, script: Script) -> float:
        """Adds the ride to the next stop, without advancing time. Returns its seconds."""
        rng = script.rng
        change_s = self.top_mps / self.pull_mps2
        leg_s = 2 * change_s + rng.uniform(10, 45)
        count = steps(leg_s)
        corners_s = [1, change_s, leg_s - change_s, leg_s - 1]
        pace = smooth(np.interp(np.linspace(0, leg_s, count), corners_s, [0, 1, 1, 0]), 0.3)
        lively = np.sqrt(pace)

        speed_mps = pace * (self.top_mps + 0.4 * noise(rng, count, 0.02, 0.12))
        speed_mps += lively * integral(self.surge_mps2 * noise(rng, count, 0.5, 2.5))
        script.add("carrier_speed_mps", speed_mps)
        script.add("carrier_yaw_dps", 15 / self.top_mps * pace * noise(rng, count, 0.02, 0.15))
        script.add("carrier_climb_mps", 0.01 * speed_mps * noise(rng, count, 0.01, 0.05))
        bounce_mps = integral(self.bounce_mps2 * noise(rng, count, 0.8, 2.5))
        script.add("carrier_climb_mps", lively * bounce_mps)
        script.add("carrier_sway_mps2", self.sway_mps2 * lively * noise(rng, count, 0.1, 1.5))
        script.add("carrier_shake_g", self.shake_g * lively)
        script.add("sway", rng.uniform(0, 0.2) * pace)
        if self.top_mps < _FASTEST_IN_STREETS_MPS:
            corner_dps = rng.choice([-90, 90]) * bell(steps(rng.uniform(5, 10)))
            script.add("carrier_yaw_dps", corner_dps, script.now + steps(2))
        return leg_s
