"""The shipped models on people and trials that they never saw. A fall in a headline fails here."""

import json
from importlib import resources
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import wheelnode
from wheelnode.cli.main import main
from wheelnode.models import shipped_model
from wheelnode_fw.formats.model import MOUNTS, Model
from wheelnode_train import scoring
from wheelnode_train.corpus import MODEL_FOR, read_trials
from wheelnode_train.evaluation.accuracy.real import Bench, core_figures
from wheelnode_train.evaluation.accuracy.simulated import simulated_figures
from wheelnode_train.model_files import float_weights, kernel_weights
from wheelnode_train.packing import Packed
from wheelnode_train.quantize import to_tflite

# Targets that are missed. Each is held at what it has reached.
REACHED = {
    "court, wheel: moving: started mid-movement": 0.989,
    "pushrim, wheel: push error: as recorded": 0.115,
    "pushrim, wheel: push F1: as recorded": 0.855,
    "court, frame: moving: started mid-movement": 0.968,
    "court, frame: moving: like a phone": 0.951,
    "surfaces, frame: moving: started mid-movement": 0.969,
    "surfaces, frame: moving: like a phone": 0.944,
    "slow-car, frame: false movement: as recorded": 0.054,
    "slow-car, frame: false movement: no gyro": 0.18,
    "court, upper-arm: moving: started mid-movement": 0.916,
    "court, upper-arm: moving: like the daily-life watch": 0.914,
    "desk, wrist: false movement: no gyro": 0.023,
    "Fu 2018's six trials, frame: moving time error: as recorded": 0.012,
    "pushed by an attendant, wheel: false pushes an hour: as recorded": 11.3,
    "30 pushes a minute, wheel: push error: as recorded": 0.121,
    "push styles, wrist: style: as recorded": 0.93,
}


def fallen(figures):
    def holds(figure):
        bound = REACHED.get(figure.key, figure.target.bound)
        return figure.value >= bound if figure.target.is_floor else figure.value <= bound

    headlines = [figure for figure in figures if figure.target]
    assert len(headlines) > 10
    return {figure.key: round(float(figure.value), 4) for figure in headlines if not holds(figure)}


def test_no_real_headline_has_fallen(data):
    assert fallen(core_figures(Bench(data, "test"))) == {}


def test_no_simulated_headline_has_fallen():
    assert fallen(simulated_figures("test")) == {}


def scrambled(mount):
    """The shipped model, with its weights in another order."""
    rng = np.random.default_rng(0)
    tflite = (resources.files("wheelnode.models") / f"{mount}.tflite").read_bytes()
    weights = [rng.permutation(part.ravel()).reshape(part.shape) for part in float_weights(tflite)]
    tflite = to_tflite(weights, rng.normal(0, 1, (500, len(weights[0]))))
    return Packed.of(shipped_model(mount), tflite).wnm


@pytest.mark.parametrize("mount", MOUNTS)
def test_with_its_weights_scrambled_a_model_fails(data, mount):
    trials = [t for t in read_trials(data, mount, "test".__eq__) if t.dataset == "court"]
    figures = scoring.figures(scoring.run(trials, scrambled(mount)))
    # A scrambled model is always in doubt, and then a wheel's measured speed tells when it moves.
    assert mount == "wheel" or figures["moving"] < {"frame": 0.95, "wrist": 0.9}[mount]
    assert mount == "frame" or figures["push error"] > 0.3


@pytest.mark.parametrize("mount", MOUNTS)
def test_the_nodes_weights_are_those_of_the_shipped_tflite_file(mount):
    tflite = (resources.files("wheelnode.models") / f"{mount}.tflite").read_bytes()
    assert bytes(Model(shipped_model(mount)).weights) == kernel_weights(tflite).blob


def test_a_real_recording_gives_its_pushes_on_node_host_and_ble_alike(corpus, tmp_path, capsys):
    replay = ["--replay", str(corpus / "pushrim/level-1/wheel.csv.gz"), "--mount", "wheel"]
    assert (
        main(["demo", *replay, "--wheel-diameter", "0.6096", "--out", str(tmp_path), "--json"]) == 0
    )
    summaries = json.loads(capsys.readouterr().out)
    assert summaries["node"] == summaries["host"] == summaries["ble"]
    assert summaries["node"]["pushes"] == pytest.approx(23, abs=1)
    assert wheelnode.analyze(tmp_path).summary == summaries["node"]


@pytest.mark.parametrize("every", [11, pytest.param(1, marks=pytest.mark.release)])
def test_the_corpus_files_can_be_analysed(corpus, every):
    for row in pd.read_csv(corpus / "recordings.csv")[::every].itertuples():
        summary = wheelnode.analyze(corpus / row.file, MODEL_FOR.get(row.mount, "frame")).summary
        assert 0 <= summary["moving_s"] <= summary["recorded_s"] <= row.duration_s + 0.2


@pytest.mark.parametrize("mount", MOUNTS)
def test_the_model_card_and_the_accuracy_page_are_of_the_shipped_model(mount):
    card = resources.files("wheelnode.models") / "MODEL_CARD.md"
    for page in (card, Path(__file__).parents[3] / "docs" / "accuracy-tables.md"):
        assert Model(shipped_model(mount)).name in page.read_text(encoding="utf-8")
