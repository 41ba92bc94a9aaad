"""A Wheelchair Propulsion Test, before and after a change. It writes into the current folder."""

import subprocess
import sys
from pathlib import Path

import pandas as pd


def run(*arguments: str) -> None:
    subprocess.run([sys.executable, "-m", "wheelnode", *arguments], check=True)


# A simulated file stands in for yours. With a node, `wheelnode collect propulsion-test` labels it.
run("simulate", "--plan", "bout-trial", "--chair", "manual", "visit")
made = pd.read_csv("visit/recordings.csv").query("mount == 'wheel'").iloc[0]
file = f"visit/{made['file']}"

# Each span need only hold its run: the 10 m are found from the wheel.
moving = pd.read_csv(f"visit/{made['reference']}").query("moving == 1")["time_s"]
runs = moving.groupby((moving.diff() > 3).cumsum()).agg(["min", "max"])
runs = runs[runs["max"] - runs["min"] > 20].head(4)
rows = ["label,value,start_s,end_s"]
for name, (start_s, end_s) in zip(
    2 * ["own chair"] + 2 * ["loan chair"], runs.to_numpy(), strict=True
):
    rows += [f"trial,{name},{start_s - 2},{end_s}", f"course_m,10,{start_s - 2},{end_s}"]
Path("labels.csv").write_text("\n".join(rows), encoding="utf-8")

chair = ["--mount", "wheel", "--wheel-diameter", str(made["wheel_diameter_m"])]
run("report", file, *chair, "--labels", "labels.csv", "--out", "visit.html")
run("export", file, *chair, "--labels", "labels.csv", "--tables", "trials", "--out", "tables")
print(pd.read_csv("tables/trials.csv")[["trial", "repeat", "duration_s", "speed_mps", "pushes"]])
