"""From an archive of loggers' files to a table by group. It writes into the current folder."""

import subprocess
import sys

import pandas as pd

import wheelnode


def run(*arguments: str) -> None:
    subprocess.run([sys.executable, "-m", "wheelnode", *arguments], check=True)


# Two simulated people stand in for yours. Their files have no dates, so the manifest gives some.
for seed in "12":
    run("simulate", "--seed", seed, "archive")
files = pd.read_csv("archive/recordings.csv").query("mount == 'wheel'")
manifest = files[["file", "mount", "wheel_diameter_m"]].assign(
    participant=["P01", "P02"],
    timezone="Europe/London",
    start="2026-03-02 10:00",
    group=["training", "control"],
)
manifest.to_csv("archive/manifest.csv", index=False)

run("study", "import", "study", "archive/manifest.csv")
study = wheelnode.open_study("study", valid_hours=0)  # These files are only minutes long.
outcomes = ["distance_m_per_day", "median_bout_travel_m", "median_bout_speed_mps", "peak_speed_mps"]
print(study.table("periods").groupby("group")[outcomes].mean())
