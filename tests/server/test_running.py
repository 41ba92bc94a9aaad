"""The real server on loopback: under load and killed, behind TLS, and fed by `sync` and `pull`."""

import os
import shutil
import signal
import ssl
import subprocess
import time

import httpx2
import numpy as np
import pytest

import wheelnode
from support.nodes import virtual_node, wave_recording
from support.radios import folder_of, pair, press
from support.reports import run, write_csv
from support.serving import (
    NOON_NS,
    PHONE,
    RATE_HZ,
    Server,
    batch,
    pushing,
    rocking,
    seconds,
    stale,
    wait_until,
)
from wheelnode.analysis.measures import summary_of
from wheelnode.device.serial import sync_logs
from wheelnode.errors import SettingError
from wheelnode.fieldwork.remote_study import TOKEN_VARIABLE, RemoteStudy
from wheelnode.server.tokens import add_token


def assert_nothing_lost(study, phone):
    [placement] = study.placements(phone.code)
    recording = wheelnode.read(placement.folder)
    table = recording.to_frame()
    time_s = table["time_s"] + recording.start.timestamp() - NOON_NS / 1e9
    table.index = np.rint(time_s * RATE_HZ).astype(int)
    wanted = (np.array(phone.acknowledged)[:, None] * RATE_HZ + np.arange(RATE_HZ)).ravel()
    accel, gyro = rocking(wanted / RATE_HZ)
    sent = np.hstack([accel / 9.80665, np.degrees(gyro)])
    np.testing.assert_allclose(table.reindex(wanted).to_numpy()[:, 1:], sent, atol=1e-9)


@pytest.mark.parametrize(
    ("count", "stretch_s"), [(20, 2), pytest.param(100, 75, marks=pytest.mark.release)]
)
def test_no_acknowledged_sample_is_lost_when_the_server_is_killed(tmp_path, count, stretch_s):
    with Server(tmp_path / "study") as server:
        with pushing(server, count) as phones:
            begun = time.monotonic()
            for kills_left in (3, 2, 1, 0):
                before = [len(phone.acknowledged) for phone in phones]
                time.sleep(stretch_s)
                pairs = list(zip(phones, before, strict=True))
                wait_until(lambda pairs=pairs: all(len(p.acknowledged) > n for p, n in pairs))
                if kills_left:
                    server.stop(signal.SIGKILL)
                    by_last_kill = sum(len(phone.acknowledged) for phone in phones)
                    server.__enter__()
        waits_ms = 1000 * np.concatenate([phone.waits_s for phone in phones])
        print(f"{len(waits_ms)} batches answered in {time.monotonic() - begun:.0f} s")
        print(f"{sum(p.unanswered for p in phones)} unanswered; load {os.getloadavg()}")
        print(f"Waits of {np.percentile(waits_ms, [50, 99]).round()} ms (median, 99%)")
        print(f"{server.cpu_s:.0f} s of CPU for the first {by_last_kill} batches and three starts")
        assert [text for phone in phones for text in phone.refusals] == []
        for phone in phones:
            assert_nothing_lost(server.study, phone)
        print("Nothing was lost.")
        wait_until(lambda: not stale(server.study))  # Nothing but the server analyses.

    recorded_s = [summary_of(usage.totals)["recorded_s"] for usage in server.study.usage()]
    assert recorded_s == pytest.approx([len(phone.acknowledged) for phone in phones], abs=4)
    assert server.said().count("\n") == server.said().count("Nobody can sign in"), server.said()


def test_it_serves_tls_and_writes_no_token_anywhere(tmp_path):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    making = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext"
    names = ["subjectAltName=IP:127.0.0.1", "-out", cert, "-keyout", key]
    subprocess.run([*making.split(), *names], check=True, capture_output=True)
    with Server(tmp_path / "study", "--cert", cert, "--key", key) as server:
        assert server.url.startswith("https://127.0.0.1:")
        phone, staff = add_token(server.study, "P01", PHONE)[1], add_token(server.study)[1]
        trust = ssl.create_default_context(cafile=cert)
        with httpx2.Client(base_url=f"{server.url}/api/v1", verify=trust, trust_env=False) as api:
            for body, code in [(batch(seconds(0)), 200), ({}, 499)]:
                assert api.post("batches", params={"token": phone}, json=body).status_code == code
            session = api.post("session", headers={"Authorization": f"Bearer {staff}"})
            assert "Secure" in session.headers["set-cookie"]
    assert phone not in server.said()
    assert staff not in server.said()


def test_sync_and_pull_send_to_a_server(tmp_path, monkeypatch, capsys):
    node = virtual_node(tmp_path / "node", wave_recording(20), {"participant": "P01"})
    with Server(tmp_path / "study") as server, node:
        study, to = server.study, ["--to", server.url, "--keep-clock"]
        node.play()
        pair(node)
        pulling = ["pull", "--virtual", folder_of(node), "--wait", 3, *to]

        monkeypatch.setenv(TOKEN_VARIABLE, add_token(study, "P02")[1])
        assert run("sync", "--port", node.port, *to) == 1
        assert "another participant" in capsys.readouterr().err
        assert study.placements() == []

        monkeypatch.setenv(TOKEN_VARIABLE, add_token(study, "P01")[1])
        press(node)
        assert run(*pulling) == 0
        [pulled] = study.usage()
        assert {origin.link for origin in pulled.origins.values()} == {"ble"}
        assert list(RemoteStudy(server.url).day_marks(sync_logs(node.port, tmp_path / "a").status))

        assert run("sync", "--port", node.port, "--out", tmp_path / "logs", *to) == 0
        [synced] = study.usage()
        assert synced.totals == wheelnode.analyze(tmp_path / "logs").record.totals
        assert summary_of(synced.totals)["distance_m"] == summary_of(pulled.totals)["distance_m"]
        assert [state.link for state in study.node_states()] == ["serial"]
        assert run("sync", tmp_path / "logs", *to) == 0
        assert "Filed 0 kB" in capsys.readouterr().out
        [held] = synced.placement.folder.iterdir()
        whole = held.read_bytes()
        held.write_bytes(whole[:700] + b"rot" + whole[703:])
        assert run("sync", tmp_path / "logs", *to) == 0
        assert held.read_bytes() == whole

        file = write_csv(tmp_path / "ride.csv", "frame")
        assert run("sync", file, *to) == 1
        assert "phone's token" in capsys.readouterr().err
        monkeypatch.setenv(TOKEN_VARIABLE, add_token(study, "P02", PHONE)[1])
        assert run("sync", file, *to) == 0
        assert study.usage("P02")[0].totals == wheelnode.analyze(file, **PHONE).record.totals

        assert run("serve", study.folder, "--port", server.port) == 1
        assert "Cannot listen" in capsys.readouterr().err


@pytest.mark.parametrize("url", ["http://study.invalid", "study.invalid", "https://", "http://[x"])
def test_a_token_is_never_sent_unencrypted_or_to_half_an_address(url, monkeypatch):
    monkeypatch.setenv(TOKEN_VARIABLE, "wn1_secret")
    with pytest.raises(SettingError, match="https://"):
        RemoteStudy(url)  # Which checks the text, and connects to nothing.
