"""Streams a recording through a .tflite, in LiteRT and in TFLite Micro, by what the file says."""

import json
import subprocess
import sys
from importlib import resources, util

import numpy as np
import pandas as pd
from ai_edge_litert import schema_py_generated as schema
from ai_edge_litert.interpreter import Interpreter

import wheelnode

content = (resources.files("wheelnode") / "models/wheel.tflite").read_bytes()
model = schema.ModelT.InitFromPackedBuf(content)
[about] = (each for each in model.metadata if each.name == b"wheelnode")
facts = json.loads(bytes(model.buffers[about.buffer].data))

# A simulated file stands in for yours.
subprocess.run([sys.executable, "-m", "wheelnode", "simulate", "made"], check=True)
made = pd.read_csv("made/recordings.csv").query("mount == 'wheel'").iloc[0]
file, diameter_m = f"made/{made['file']}", made["wheel_diameter_m"]
table = wheelnode.features(file, "wheel", wheel_diameter_m=diameter_m)
rows = table[[each["name"] for each in facts["inputs"]]].to_numpy().reshape(len(table), 1, 1, -1)

# One call is one step. The state stays in the interpreter, so make a new one after a gap.
litert = Interpreter(model_content=content)
litert.allocate_tensors()
[source], [result] = litert.get_input_details(), litert.get_output_details()
said = []
for row in rows:
    litert.set_tensor(source["index"], row)
    litert.invoke()
    said.append(litert.get_tensor(result["index"]).ravel())
outputs = {"LiteRT": said}

if util.find_spec("tflite_micro"):
    from tflite_micro import runtime

    micro = runtime.Interpreter.from_bytes(content)
    outputs["TFLite Micro"] = said = []
    for row in rows:
        micro.set_input(row, 0)
        micro.invoke()
        said.append(micro.get_output(0).ravel())

# The core goes on to smooth these, and to check them against the wheel's physics.
epochs = wheelnode.analyze(file, "wheel", wheel_diameter_m=diameter_m).epochs
is_moving = np.interp(table["time_s"] - facts["delay_s"], epochs["time_s"], epochs["moving"]) > 0.5
scale, zero = result["quantization"]
for name, said in outputs.items():
    names = [each["name"] for each in facts["outputs"]]
    logits = pd.DataFrame((np.array(said, float) - zero) * scale, columns=names)
    print(
        f"{name} agrees with analyze on {((logits['moving'] > 0) == is_moving).mean():.1%} of steps"
    )
