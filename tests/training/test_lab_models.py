"""A lab goes on from the shipped models, with real recordings and by the commands alone."""

import json
import re
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_limits

import wheelnode
from support.radios import folder_of, pair, press
from support.reports import run, text_of
from wheelnode.models import load_model, shipped_model
from wheelnode.virtual import VirtualNode
from wheelnode_train import augment, material, scoring, training, tuning

pytestmark = pytest.mark.release

LAB = {"court-01": "train", "court-02": "train", "court-05": "train"}
LAB |= {"court-06": "validation", "court-08": "test"}
DAILY_LIFE = ("daily-life", "sports", "desk", "rides", "slow-car", "road-car")


def pushing_alone(trial):
    moving_s = trial.reference.query("moving > 0")["time_s"]
    samples = augment.cropped(trial.samples, moving_s.min(), moving_s.max())
    return replace(trial, dataset="lab", split=LAB[trial.person], samples=samples)


@pytest.mark.parametrize("mount", ["wheel", "frame", "wrist"])
def test_tuning_on_pushing_alone_forgets_no_daily_life(data, mount, monkeypatch):
    trials = material.read_material([data, data / "everyday"], mount)
    lab = [pushing_alone(t) for t in trials if t.dataset == "court" and t.person in LAB]
    lab = [replace(trial, person=f"lab-{trial.person}") for trial in lab]
    others = [t for t in trials if t.dataset in DAILY_LIFE and t.split != "test"]
    monkeypatch.setattr(material, "read_material", lambda *_: lab)

    def figures(model):
        quiet = [t for t in others if not t.reference.get("moving", np.zeros(1)).any()]
        return scoring.figures(scoring.run(quiet, model)), scoring.figures(scoring.run(lab, model))

    quiet_before, own_before = figures(shipped_model(mount))
    for seed in range(3):
        recipe = training.Recipe(seed=seed, epochs=tuning.EPOCHS, start_from="shipped")
        with threadpool_limits(1):  # As `train` does.
            trained = training.train_mount(recipe, mount, lambda _: None)
        quiet, own = figures(trained.packed.wnm)
        print(mount, seed, quiet_before, quiet, own_before["moving"], own["moving"], trained.note)
        print(own_before.get("push error"), own.get("push error"))
        assert "false movement" in quiet
        assert all(quiet[name] <= 1.5 * figure for name, figure in quiet_before.items())
        assert tuning.got_worse({"lab": own_before}, {"lab": own}) == []


def test_a_class_of_the_labs_own_goes_from_collect_to_pull(data, tmp_path, capsys):
    listed = pd.read_csv(data / "everyday/recordings.csv").query("set == 'desk'")
    corpus, models = tmp_path / "corpus", tmp_path / "models"
    for number, row in enumerate(listed.itertuples()):
        name = "drinking" if "drinking" in row.task else "none"
        labels = tmp_path / f"{number}.csv"
        labels.write_text(f"label,value,start_s,end_s\nclass,{name},0,{row.duration_s - 1}\n")
        source = ["--from", data / "everyday" / row.file, "--labels", labels]
        whose = ["--participant", f"lab-{row.person}", "--mount", "wrist"]
        assert run("collect", *source, *whose, "--out", corpus) == 0
    capsys.readouterr()
    assert run("train", corpus, "--from", "shipped", "--out", models) == 0
    said = capsys.readouterr().out
    print(said)
    assert float(re.search(r"drinking F1\D+([\d.]+)", said)[1]) >= 0.8
    assert "drinking F1" in text_of((models / "scores.html").read_text(encoding="utf-8"))

    own = load_model(models / "wrist.wnm", "wrist")
    pushing = next((data / "everyday/styles").rglob("wrist.csv.gz"))
    counts = [wheelnode.analyze(pushing, "wrist", model=m).summary["pushes"] for m in (own, None)]
    assert counts[0] == counts[1] > 100

    drinking = listed[listed["task"].str.contains("drinking")].iloc[0]
    felt = wheelnode.read(data / "everyday" / drinking["file"])
    settings = {"mount": "wrist", "participant": "P01", "timezone": "UTC"}
    # The day of the flashing has no figure, as a part of it was counted without the class.
    options = {"board": "waveshare-s3-watch", "start_utc": datetime(2026, 3, 1, 23, 59, 45, 0, UTC)}
    with VirtualNode(tmp_path / "node", felt, settings, **options) as node:
        node.play(1)
        assert run("flash", "--port", node.port, "--model", models / "wrist.wnm") == 0
        pair(node)
        node.play()
        press(node)
        words = ["pull", "--virtual", folder_of(node), "--wait", 1, "--keep-clock"]
        capsys.readouterr()
        assert run(*words, "--json") == 0
        [pulled] = json.loads(capsys.readouterr().out)
        assert run(*words, "--study", tmp_path / "study") == 0
    assert pulled["days"][1]["drinking_s"] > 0.7 * pulled["days"][1]["recorded_s"] > 60
    assert run("export", tmp_path / "study", "--out", tmp_path / "tables") == 0
    assert pd.read_csv(tmp_path / "tables/days.csv")["drinking_episodes"].sum() >= 1
    assert (
        run("report", tmp_path / "study", "--valid-hours", 0.02, "--out", tmp_path / "page.html")
        == 0
    )
    assert "drinking" in text_of((tmp_path / "page.html").read_text(encoding="utf-8")).lower()
