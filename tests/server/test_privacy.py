"""A real server on loopback keeps one participant's data from another."""

import io
import json
import re
import zipfile
from itertools import product
from pathlib import Path

import httpx2
import pytest
from fastapi.routing import iter_route_contexts

from support.nodes import virtual_node, wave_recording
from support.reports import add_days, day, run
from support.serving import PHONE, Server, batch, bearer, seconds
from support.studies import at, status
from wheelnode.device.serial import sync_logs
from wheelnode.server.app import make_app
from wheelnode.server.tokens import add_token

CODE, NODE, DIARY_TEXT = SECRETS = "Kestrel", "bb02bb02", "pressure sore"
HEADER = "participant,start,end,reason\n"
DIARIES = {
    "sound": f"{HEADER}{CODE},2026-03-02,,{DIARY_TEXT}\n",
    "their mistake": f"{HEADER}{CODE},{DIARY_TEXT},,\n{CODE},{DIARY_TEXT},,ill\n",
    "a stranger": f"{HEADER}{CODE}s,2026-03-02,,{DIARY_TEXT}\n",
    "a code page": f"{HEADER}{CODE}ø,2026-03-02,,{DIARY_TEXT}\n",
    "an open quote": f'{HEADER}P01,2026-03-02,,"ill\n{CODE},2026-03-02,,{DIARY_TEXT}\n',
    "a mistake for all": f"{HEADER},{CODE} {DIARY_TEXT},,ill\n",
    "a wrong header": f"start,reason,name of {CODE} {DIARY_TEXT}\n",
}
HOLDS_UP_P01 = list(DIARIES)[4:]
CSV = "time_s,ax_g,ay_g,az_g\n" + "".join(f"{1.8e9 + n / 50},0,0.1,1\n" for n in range(200))


def visit(code, node, **parts):
    days = [{"day": 20_520, "quarters": [[0, 900_000]]}]
    return json.dumps({"greeting": status(code, node), "days": days, "contact": {}} | parts)


def client(server):
    return httpx2.Client(base_url=server.url, trust_env=False, timeout=300)


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    """A log of P01's, and the id of the node that made it."""
    folder = tmp_path_factory.mktemp("node")
    with virtual_node(folder, wave_recording(5), {"participant": "P01"}) as node:
        node.play()
        node_id = sync_logs(node.port, folder / "logs").status["node"]
    return min((folder / "logs").glob("*.wnl")).read_bytes(), node_id


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """P01 has a node that the other had before, and one that was set up for them by mistake."""
    with Server(tmp_path_factory.mktemp("privacy") / "study") as running:
        study = running.study
        add_days(study.folder, [day(0)], CODE, NODE)
        study.add_contact(status(CODE, NODE), "ble", faults=["The card is full."])
        for code, number in [(CODE, -9), ("P01", 0)]:
            add_days(study.folder, [day(number)], code, "aa01")
            study.issue("aa01", code, at(24 * number))
            study.take_back(code, at(24 * number + 24), "aa01")
        add_days(study.folder, [day(2)], CODE, "aa03")
        [swapped] = [each for each in study.placements() if each.node == "aa03"]
        study.correct(swapped, f"Swapped with {CODE}'s {NODE}", participant="P01")
        yield running


def routes_of(study):
    """Each method and path that the app has, in its description or not, and each static file."""
    for route in iter_route_contexts(make_app(study).routes):
        if route.methods:
            yield from product(sorted(route.methods), [route.path_format])
        else:
            files = Path(route.app.directory)
            yield from (("GET", f"/{f.relative_to(files).as_posix()}") for f in files.rglob("*.*"))


def secrets_in(reply):
    texts = [str(reply.headers.raw).encode(), reply.content]
    if zipfile.is_zipfile(packed := io.BytesIO(reply.content)):
        with zipfile.ZipFile(packed) as archive:
            texts += [name.encode() + archive.read(name) for name in archive.namelist()]
    return {each for each in SECRETS if each.lower().encode() in b" ".join(texts).lower()}


def requests_to(method, path, bodies):
    """Sound and wrong, about P01, the other and nobody."""
    for code in ["P01", CODE, "nobody"] if "{" in path else [""]:
        for body in bodies if method not in ("GET", "HEAD") else [None]:
            yield re.sub("{.*?}", code, path), {"content": body, "params": {"suffix": "csv"}}
    own = re.sub("{.*?}", "P01", path)
    yield own, {"params": {"period": 99, "suffix": "exe"}, "headers": {"Range": "bytes=9-1"}}
    yield own, {"params": {"units": "cubits", "period": "x"}}


@pytest.mark.parametrize("diary", DIARIES)
def test_no_route_or_error_gives_away_anothers_code_node_or_diary(server, log, diary):
    study = server.study
    (study.folder / "diary.csv").write_text(DIARIES[diary], "cp1252")
    bodies = [visit(code, node) for code in ("P01", CODE) for node in ("aa01", "aa03", NODE)]
    bodies += [json.dumps(batch(seconds(0))), CSV, log[0], log[0][:600], "{"]
    senders = [bearer(add_token(study, "P01")[1])]
    if diary == "sound":
        senders += [bearer(add_token(study, "P01", PHONE)[1]), bearer("wn1_wrong")]
    else:
        bodies = bodies[:1]
    answered = {}
    with client(server) as link:
        for (method, path), sender in product(routes_of(study), senders):
            for address, parts in requests_to(method, path, bodies):
                parts["headers"] = parts.get("headers", {}) | sender
                reply = link.request(method, address, **parts)
                link.cookies.clear()
                assert (address, secrets_in(reply)) == (address, set())
                assert reply.status_code < 500
                answered.setdefault(f"{method} {path}", set()).add(reply.is_success)

        never = {route.rpartition("/")[2] for route in answered if True not in answered[route]}
        expected = {"{code}", "tokens"} | (
            set() if diary == "sound" else {"batches", "recordings", "logs"}
        )
        assert never == expected | ({"report", "export"} if diary in HOLDS_UP_P01 else set())

        # The same search finds them all where staff ask, so it can fail.
        link.headers.update(bearer(add_token(study)[1]))
        told = [link.get(f"/api/v1/participants{more}") for more in ("", f"/{CODE}/export")]
        assert ("diary.csv, line" in told[0].text) == (diary != "sound")
        found = secrets_in(told[0]) | secrets_in(told[1])
        assert found >= (set(SECRETS) if diary in ("sound", "their mistake") else {CODE, NODE})


def test_a_token_posts_nothing_under_anothers_node(server, log):
    study, (content, node) = server.study, log
    study.add_contact(status("P05", node), "ble", faults=["The battery is low."])
    study.add_contact(status("P05", node, mount="frame"), "ble", faults=["The battery is low."])
    with client(server) as link:

        def post(code, route, body):
            headers = bearer(add_token(study, code)[1])
            return link.post(f"/api/v1/{route}", content=body, headers=headers).status_code

        def seen():
            return study.placements("P01"), study.node_states(at(0))

        for own in [each for each in study.placements("P01") if each.node == node]:
            study.correct(own, "It came with the search of the routes.", participant="P05")
        before = seen()
        assert post("P01", "logs", content) == 403
        for other, parts in product([NODE, NODE.upper()], [{}, {"days": []}, {"contact": None}]):
            assert post("P01", "days", visit("P01", other, **parts)) == 403
        assert seen() == before
        assert run("study", "issue", study.folder, CODE, "--at", "2026-03-01 09:00Z") == 0
        assert NODE in [loan.node for loan in study.loans() if loan.participant == CODE]

        # Handed on, it takes its new user's days, and the last user's but not their word on faults.
        study.take_back(CODE, at(48), NODE)
        study.issue(NODE, "P06", at(72))
        assert post("P06", "days", visit("P06", NODE, contact={"faults": ["No card."]})) == 200
        assert post(CODE, "days", visit(CODE, NODE)) == 200
        assert post("P01", "days", visit("P01", NODE)) == 403
        study.issue(NODE, "P07", at(60))  # Whose first days arrive only now.
        assert post("P07", "days", visit("P07", NODE)) == 200
    [state] = [each for each in study.node_states() if each.node == NODE]
    assert (state.participant, state.faults) == ("P06", ["No card."])
