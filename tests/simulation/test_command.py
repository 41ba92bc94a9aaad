import pandas as pd
import pytest

from wheelnode.cli.main import main
from wheelnode.readers import read


def simulate(folder, *options):
    return main(["simulate", str(folder), "--duration", "10", *options])


def test_every_listed_recording_can_be_read_and_has_its_reference(tmp_path, capsys):
    assert simulate(tmp_path, "--people", "2", "--rate", "52") == 0
    index = pd.read_csv(tmp_path / "recordings.csv")
    assert capsys.readouterr().out.splitlines() == [str(tmp_path / file) for file in index["file"]]
    assert index["mount"].tolist() == ["wheel", "frame", "wrist"] * 2
    for row in index.itertuples():
        assert len(read(tmp_path / row.file).to_frame()) == pytest.approx(520, abs=1)
        assert len(pd.read_csv(tmp_path / row.reference)) == 500


def test_the_index_has_the_corpus_s_columns(tmp_path, corpus):
    simulate(tmp_path)
    ours, theirs = (pd.read_csv(folder / "recordings.csv") for folder in (tmp_path, corpus))
    assert list(ours) == list(theirs)


def test_a_second_run_adds_trials_and_repeats_none(tmp_path):
    simulate(tmp_path, "--mount", "wheel")
    first = {path: path.read_bytes() for path in tmp_path.rglob("*.gz")}
    simulate(tmp_path, "--mount", "wheel", "--chair", "power")
    simulate(tmp_path, "--mount", "wheel")
    tasks = pd.read_csv(tmp_path / "recordings.csv")["task"]
    assert sorted(tasks) == ["practice-manual", "practice-power"]
    assert first == {path: path.read_bytes() for path in first}


@pytest.mark.parametrize("content", ["file,set\na.csv,court\n", "", "notes\n"])
def test_someone_else_s_index_is_left_alone(tmp_path, capsys, content):
    (tmp_path / "recordings.csv").write_text(content)
    assert simulate(tmp_path) == 1
    assert "choose another folder" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == [content]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--plan", "picnic"], "no plan 'picnic'"),
        (["--plan", "ramp"], "sets its own duration"),
        (["--mount", "wheel", "--mount", "ankle"], "no mount 'ankle'"),
        (["--rate", "1e6"], "sample rate"),
    ],
)
def test_a_wrong_option_gets_one_sentence_and_writes_nothing(tmp_path, capsys, options, words):
    assert simulate(tmp_path, *options) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line
    assert not list(tmp_path.iterdir())
