import runpy

import pytest

from support.manual import ROOT

PRINTS = {
    "recording": "pushes in",
    "cohort": "control",
    "clinic_test": "loan chair",
    "stream_tflite": "LiteRT",
}


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_an_example_runs_and_knows_every_figure(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    said = capsys.readouterr().out
    assert PRINTS[script.stem] in said
    assert not {"NaN", "None", "<NA>"} & set(said.split())
