"""The simulated files that the manual's examples name. Each is made once, when first asked for."""

import shutil
import zipfile
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from support.days import joined
from support.exports import G
from wheelnode import simulation
from wheelnode.device.serial import sync_logs
from wheelnode.simulation.trial_files import write_trial
from wheelnode.study import Study
from wheelnode.virtual import VirtualNode

SETTINGS = {
    "mount": "wheel",
    "side": "left",
    "wheel_diameter_mm": 610,
    "participant": "P01",
    "timezone": "Europe/Oslo",
}
START = datetime(2026, 3, 2, 10, tzinfo=UTC)


def simulated(mount, duration_s=60):
    return simulation.simulate(simulation.practice(3, duration_s=duration_s), mount).recording()


def ride(still_s, mount="wheel"):
    whole = joined(still_s, simulated(mount, 120))
    air_pa = np.full(len(whole.samples.time_s), 100_000.0)
    return replace(whole, samples=replace(whole.samples, pressure_pa=air_pa))


def _table(mount, rest_s=0):
    def write(path):
        table = (
            joined(simulated(mount), rest_s or 1, simulated(mount), rest_step_s=0.1)
            .to_frame()
            .round(4)
        )
        table.assign(time_s=table["time_s"] + START.timestamp()).to_csv(path, index=False)

    return write


def _phone_export(path):
    table = simulated("frame").to_frame()
    time_ns = ((table["time_s"] + START.timestamp()) * 1e3).round().astype("int64") * 10**6
    with zipfile.ZipFile(path, "w") as archive:
        for name, columns, scale in [
            ("TotalAcceleration", ["ax_g", "ay_g", "az_g"], G),
            ("Gyroscope", ["gx_dps", "gy_dps", "gz_dps"], 0.0174533),
        ]:
            axes = (table[columns] * scale).set_axis(list("xyz"), axis=1)
            rows = axes.assign(time=time_ns, seconds_elapsed=table["time_s"])
            archive.writestr(
                f"{name}.csv", rows[["time", "seconds_elapsed", *"zyx"]].to_csv(index=False)
            )


def _logs(mount, participant="P01", lead_s=0):
    def write(path):
        settings = SETTINGS | {"mount": mount, "participant": participant}
        signal = joined(lead_s or 1, simulated(mount))
        folder = path.with_suffix(".node")
        with VirtualNode(folder, signal, settings, start_utc=START, card_mb=64) as node:
            node.play()
            sync_logs(node.port, path)

    return write


def _card_image(path):
    shutil.copyfile(fetch(path.parent, "wheel-logs").with_suffix(".node") / "card.img", path)


def _same_as(name):
    return lambda path: shutil.copytree(fetch(path.parent, name), path)


def _study(path):
    for name in ("wheel-logs", "other-logs"):
        Study(path).import_logs(fetch(path.parent, name))


def _corpus(people, duration_s):
    def write(path):
        for seed in range(people):
            write_trial(path, simulation.practice(seed, duration_s=duration_s))

    return write


_MAKERS = {
    **dict.fromkeys(["recording.csv", "ride.csv", "wheel.csv"], _table("wheel")),
    "wrist.csv": _table("wrist", rest_s=1800),
    "phone.csv": _table("frame"),
    **dict.fromkeys(["Sensor Logger.zip", "ride.zip"], _phone_export),
    "logs": _logs("wheel", lead_s=300),
    "wheel-logs": _logs("wheel"),
    "wrist-logs": _logs("wrist"),
    "other-logs": _logs("wheel", "P02"),
    "card": _same_as("wheel-logs"),
    "card.img": _card_image,
    "trial": _study,
    "corpus": _corpus(3, 30),
    "CORPUS": _corpus(12, 300),  # Enough for half a minute of each style in the training split.
}
NAMES = set(_MAKERS)


def fetch(folder, name):
    folder.mkdir(exist_ok=True)
    if not (folder / name).exists():
        _MAKERS[name](folder / name)
    return folder / name
