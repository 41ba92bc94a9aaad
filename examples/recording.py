"""From one recording to its figures and a plot. It writes into the current folder."""

import subprocess
import sys
from pathlib import Path

import pandas as pd

import wheelnode

# A simulated file stands in for yours.
subprocess.run([sys.executable, "-m", "wheelnode", "simulate", "made"], check=True)
made = pd.read_csv("made/recordings.csv").query("mount == 'wheel'").iloc[0]
samples = pd.read_csv(Path("made", made["file"]))

analysis = wheelnode.analyze(samples, "wheel", wheel_diameter_m=made["wheel_diameter_m"])
print(f"{analysis.summary['pushes']} pushes in {analysis.summary['distance_m']:.0f} m")
print(analysis.bouts[["start_s", "wheel_travel_m", "wheel_speed_mps", "pushes"]])
analysis.plot_signals(0, 60).savefig("signals.png")
