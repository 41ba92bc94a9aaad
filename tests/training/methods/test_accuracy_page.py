"""The generator of docs/accuracy.md. Real data is taken from the validation split alone."""

import shutil

import numpy as np
import pytest

from wheelnode import models
from wheelnode_train import material
from wheelnode_train.evaluation import marks
from wheelnode_train.evaluation.accuracy import page, real, simulated
from wheelnode_train.evaluation.compare import Comparison, Row


@pytest.mark.parametrize("mount", ["wheel", "frame"])
def test_the_core_finds_fu_2018s_sixty_bouts(mount):
    run = simulated.run_course("Fu 2018's six trials", mount, "validation")
    marked = marks.merged(map(marks.mark_core, run))
    assert marked["bouts"].tolist() == [[10, 10]] * 6
    assert marks.figures(marked)["bout_length_error"] <= 0.03
    assert marks.figures(marked)["moving_time_error"] <= {"wheel": 0.01, "frame": 0.012}[mount]


def test_a_loss_is_listed_as_a_loss():
    def row(name, pushes, right):
        moving = np.array([[[right, 100 - right], [0, 0]]])
        return Row(name, by_person=[{"pushes": np.array([[100, pushes]]), "moving": moving}])

    trials = [simulated.run_course("Fu 2018's six trials", "wheel", "validation")[0].trial]
    rows = [row("wheelnode", 110, 95), row("close", 105, 95), row("closer", 98, 90)]
    assert [lost[1:] for lost in page.losses([Comparison(trials, rows)])] == [
        ["Push error", "closer", "8.0"]
    ]


@pytest.mark.release
def test_the_whole_page_is_made_and_sees_no_test_trial(data, tmp_path, monkeypatch):
    def run(trials, *arguments, **options):
        trials = list(trials)
        assert all(trial.split != "test" or trial.origin == "simulated" for trial in trials)
        return unguarded(trials, *arguments, **options)

    unguarded = real.scoring.run
    monkeypatch.setattr(real.scoring, "run", run)
    for fold in range(material.FOLDS):
        shutil.copytree(models.__path__[0], tmp_path / str(fold))
    page.write_pages(page.measured(data, "validation", tmp_path), tmp_path)
    text = "".join(file.read_text(encoding="utf-8") for file in tmp_path.glob("*.md"))
    for words in (
        "Do not quote",
        "push error, worst person",
        "| dribbling |",
        "100 Hz",
        "| lift",
    ):
        assert words in text
    assert "nan" not in text.split()
