"""Which recordings the shipped models never saw.

split.py names only who was held out. A corpus may hold further people of the same public sets, so
those whom the models learned from, or were validated on, are named here.
"""

from wheelnode_train.corpus import Trial

_PEOPLE_SEEN = {
    "court": {f"court-{number:02}" for number in (1, 2, 5, 6, 8, 11, 12, 15)},
    "power-assist": {"assist-01", "assist-03"},
    "daily-life": {f"life-{number:02}" for number in range(1, 16)},
}
_ON_EACH_SURFACE = ["donut", "power-donut", "power-straight", "power-straight-2", "straight"]
# These sets hold one person, so the most that can be kept from a model is a trial.
_TRIALS_SEEN = {
    "pushrim": {"level-2", "ramp-2"},
    "surfaces": {
        *(
            f"{surface}-{task}"
            for surface in ("asphalt", "concrete", "grass", "linoleum")
            for task in _ON_EACH_SURFACE
        ),
        *("asphalt-fast", "asphalt-medium", "asphalt-slow", "asphalt-straight-2"),
        *("asphalt-power-remote-fast", "asphalt-power-remote-medium"),
        *("concrete-fast", "concrete-slow", "grass-straight-2"),
    },
}
SEEDS_SEEN = range(1_000_000, 3_000_000)


def was_seen(trial: Trial) -> bool:
    person = trial.person.casefold()
    if trial.dataset in _TRIALS_SEEN:
        return person == f"{trial.dataset}-01" and trial.task in _TRIALS_SEEN[trial.dataset]
    if trial.origin == "simulated":
        seed = person.removeprefix("sim-")
        return seed.isdecimal() and int(seed) in SEEDS_SEEN
    return person in _PEOPLE_SEEN.get(trial.dataset, ())
