"""Who reaches what, the limits, and requests made up from the OpenAPI description."""

import csv
import io
import json
import re
import zipfile
from urllib.parse import quote

import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from hypothesis_jsonschema import from_schema

from support.nodes import virtual_node, wave_recording
from support.reports import add_days, day, run
from support.serving import PHONE, batch, bearer, seconds
from support.studies import contents, status
from wheelnode.device.serial import sync_logs
from wheelnode.server import guard, messages, nodes, phones, results
from wheelnode.server.app import make_app
from wheelnode.server.tokens import ForbiddenError, add_token, holder_of, revoke_token
from wheelnode.study import Study
from wheelnode_fw.formats.model import MOUNTS
from wheelnode_fw.formats.totals import NO_WEAR

VISIT = {"greeting": status(), "days": [{"day": 20_520, "quarters": [[0, 900_000]]}]}
CSV = "time_s,ax_g,ay_g,az_g\n" + "".join(f"{1.8e9 + n / 50},0,0.1,1\n" for n in range(200))
# Each route, what it gives to P01's own token, and to another participant's.
ROUTES = {
    "POST batches": (403, 403),
    "POST recordings": (403, 403),
    "POST days": (200, 403),
    "POST logs": (200, 403),
    "GET participants": (200, 200),
    "GET participants/{code}/report": (200, 403),
    "GET participants/{code}/export": (200, 403),
    "DELETE participants/{code}": (403, 403),
    "POST session": (204, 204),
    "POST tokens": (403, 403),
}
SHOWN_BY_THE_APP = {"POST batches": 499}
FOR_PHONES = ("POST batches", "POST recordings")


@pytest.fixture(scope="module")
def description(tmp_path_factory):
    return make_app(Study(tmp_path_factory.mktemp("empty"))).openapi()


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    folder = tmp_path_factory.mktemp("node")
    with virtual_node(folder, wave_recording(5), {"participant": "P01"}) as node:
        node.play()
        sync_logs(node.port, folder / "logs")
    return min((folder / "logs").glob("*.wnl")).read_bytes()


@pytest.fixture
def ask(api, study, log):
    """Makes a route's sound request about P01, who has data, as has P02."""
    add_days(study.folder, [day(0)])
    add_days(study.folder, [day(0)], "P02", "aa02")
    bodies = {"batches": json.dumps(batch(seconds(0))), "days": json.dumps(VISIT)}
    bodies |= {"recordings": CSV, "logs": log}
    bodies["tokens"] = json.dumps({"participant": "P01", "address": "http://localhost"})

    def request(route, headers=None, **query):
        method, path = route.format(code="P01").split()
        query["suffix"] = "csv"
        return api.request(method, path, content=bodies.get(path), headers=headers, params=query)

    return request


def test_the_routes_that_are_tried_here_are_all_there_are(description):
    paths = description["paths"]
    described = {f"{verb.upper()} {path[8:]}" for path in paths for verb in paths[path]}
    assert described == set(ROUTES)
    assert all(each["security"] for path in paths.values() for each in path.values())


@pytest.mark.parametrize("route", ROUTES)
def test_a_route_refuses_no_token_a_wrong_one_and_a_revoked_one(ask, study, route):
    revoked = [add_token(study), add_token(study, "P01"), add_token(study, "P01", PHONE)]
    for number, _ in revoked:
        revoke_token(study, number)
    before = contents(study.folder)
    for headers in [None, bearer("wn1_wrong"), *(bearer(token) for _, token in revoked)]:
        assert ask(route, headers).status_code == 401
    assert ask(route, token=revoked[2][1]).status_code == SHOWN_BY_THE_APP.get(route, 401)
    assert contents(study.folder) == before


@pytest.mark.parametrize("route", ROUTES)
def test_a_participants_token_reaches_that_participant_alone(ask, study, route):
    own, other = (bearer(add_token(study, code)[1]) for code in ("p01", "P02"))

    def held():
        """All but the note for staff that P02 was refused."""
        with study.index.reading() as db:
            rows = [row for row in db.iterdump() if "\"refusals\" VALUES('P02'" not in row]
        return rows, contents(study.index.logs)

    before = held()
    reply = ask(route, other)
    assert (reply.status_code, "P01" in reply.text) == (ROUTES[route][1], False)
    assert held() == before
    reply = ask(route, own)
    assert reply.status_code == ROUTES[route][0]
    texts = [reply.content]
    if route.endswith("export"):
        archive = zipfile.ZipFile(io.BytesIO(reply.content))
        texts = [archive.read(name) for name in archive.namelist()]
    assert not any(b"P02" in text for text in texts)


@pytest.mark.parametrize("route", ROUTES)
def test_only_a_phones_token_may_be_in_the_address_and_it_only_sends(ask, study, route):
    assert ask(route, token=add_token(study)[1]).status_code == SHOWN_BY_THE_APP.get(route, 401)
    reply = ask(route, token=add_token(study, "P02", PHONE)[1])
    assert reply.status_code == (200 if route in FOR_PHONES else 403)
    assert [placement.node for placement in study.placements("P01")] == ["aa01"]


def test_a_node_that_was_corrected_to_someone_else_is_theirs(ask, study):
    study.correct(study.placements("P01")[0], "swapped", participant="P02")
    replies = [ask("POST days", bearer(add_token(study, code)[1])) for code in ("P01", "P02")]
    assert [reply.status_code for reply in replies] == [403, 200]


def test_the_cookie_reads_but_changes_nothing_and_ends_with_its_token(ask, study):
    number, token = add_token(study)
    assert {"HttpOnly", "SameSite=strict"} < set(
        ask("POST session", bearer(token)).headers["set-cookie"].split("; ")
    )
    assert [each["code"] for each in ask("GET participants").json()] == ["P01", "P02"]
    assert {ask(route).status_code for route in ROUTES if "GET" not in route} == {401}
    revoke_token(study, number)
    assert ask("GET participants").status_code == 401


def test_erasure_leaves_nothing_and_no_request_under_way_brings_it_back(ask, study):
    own, phone = add_token(study, "P01")[1], add_token(study, "P01", PHONE)[1]
    for route in ("POST logs", *FOR_PHONES):
        ask(route, bearer(phone if route in FOR_PHONES else own)).raise_for_status()
    own_holder, phone_holder = holder_of(study, own), holder_of(study, phone)
    left = ask("DELETE participants/{code}", bearer(add_token(study)[1])).json()
    assert (len(left["nodes"]), left["unchecked_files"]) == (2, [])
    assert ask("POST batches", bearer(phone)).status_code == 401
    with pytest.raises(ForbiddenError):
        phones.take_batch(study, phone_holder, messages.Batch(**batch(seconds(1))))
    with pytest.raises(ForbiddenError):
        nodes.take_visit(study, own_holder, messages.Visit(**VISIT))
    assert list(contents(study.folder)) == ["study.sqlite"]
    assert b"P01" not in study.index.path.read_bytes()


def test_tokens_are_given_listed_and_revoked_and_never_stored(study, capsys):
    assert run("token", "add", study.folder, "--clinician", "--label", "ward 3") == 0
    assert run("token", "add", study.folder, "P01", "--mount", "frame", "--timezone", "UTC") == 0
    tokens = capsys.readouterr().out.split()
    assert [holder_of(study, token).role for token in tokens] == ["clinician", "phone"]
    assert not any(token[4:].encode() in study.index.path.read_bytes() for token in tokens)
    assert run("token", "revoke", study.folder, 2) == run("token", "list", study.folder) == 0
    assert re.fullmatch(r"Revoked.*\n1\t.*\tclinician\t-\tward 3\n", capsys.readouterr().out)
    for wrong in [[], ["P01", "--clinician"], ["P01", "--mount", "frame"], ["A Name"]]:
        assert run("token", "add", study.folder, *wrong) == 1
    assert run("token", "revoke", study.folder, 2) == 1


def test_a_body_over_the_limit_is_refused_whether_or_not_it_says_so(api, study):
    phone, piece = bearer(add_token(study, "P01", PHONE)[1]), b" " * (guard.MOST_JSON_BYTES // 2)
    assert api.post("batches", content=piece * 2 + b" ", headers=phone).status_code == 413
    assert api.post("batches", content=iter([piece] * 3), headers=phone).status_code == 413
    claim = phone | {"Content-Length": str(guard.MOST_FILE_BYTES + 1)}
    assert api.post("recordings", headers=claim).status_code == 413


def test_a_token_that_asks_too_much_waits_and_no_other_does(api, study, monkeypatch):
    monkeypatch.setattr(guard, "BURST_REQUESTS", 3)
    monkeypatch.setattr(guard, "REQUESTS_PER_S", 0.001)
    eager, other = (bearer(add_token(study)[1]) for _ in range(2))
    replies = [api.get("participants", headers=each) for each in [eager] * 4 + [other]]
    assert [reply.status_code for reply in replies] == [200, 200, 200, 429, 200]
    assert 0 < int(replies[3].headers["Retry-After"]) <= 1000


def test_the_allowance_fills_again_but_only_to_its_burst():
    now_s = 0
    allowance = guard.Allowance(lambda: now_s)
    for now_s in (0, 10_000):  # noqa: B007
        assert allowance.wait_s(1) == 0
        allowance.spend(1, guard.BURST_REQUESTS - 1 + 5 * guard.REQUESTS_PER_S)
        assert allowance.wait_s(1) == pytest.approx(5)


ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters()),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=4,
)


@st.composite
def spoiled(draw, value):
    """With one part, at any depth, replaced by anything."""
    if not (value and isinstance(value, dict | list)) or draw(st.integers(0, 5)) == 5:
        return draw(ANY_JSON)
    key = draw(st.sampled_from(list(value) if isinstance(value, dict) else range(len(value))))
    value = value.copy()
    value[key] = draw(spoiled(value[key]))
    return value


def inlined(schema, components):
    if isinstance(schema, list):
        return [inlined(each, components) for each in schema]
    if not isinstance(schema, dict):
        return schema
    if "$ref" in schema:
        return inlined(components[schema["$ref"].rpartition("/")[2]], components)
    inner = {key: inlined(each, components) for key, each in schema.items()}
    if "properties" in inner:  # `spoiled` adds the odd names, at a fraction of the cost.
        inner["additionalProperties"] = False
    older_names = {"oneOf": "anyOf", "prefixItems": "items"}
    return {older_names.get(key, key): each for key, each in inner.items()}


def requests_for(description, route, log):
    method, path = route.split()
    operation = description["paths"][f"/api/v1/{path}"][method.lower()]
    operation = inlined(operation, description["components"]["schemas"])
    query = {
        each["name"]: from_schema(each["schema"]) | st.text()
        for each in operation.get("parameters", [])
        if each["in"] == "query"
    }
    content = operation.get("requestBody", {}).get("content", {})
    bodies = st.binary()
    if "application/json" in content:
        sound = from_schema(content["application/json"]["schema"])
        bodies |= (sound | sound.flatmap(spoiled)).map(json.dumps)
    elif content:
        whole = log if path == "logs" else CSV.encode()
        cuts = st.integers(0, len(whole))
        bodies |= st.builds(lambda a, junk, b: whole[:a] + junk + whole[b:], cuts, bodies, cuts)
    codes = (st.just("P01") | st.text()).map(lambda code: path.format(code=quote(code, safe="")))
    return st.tuples(codes, st.fixed_dictionaries({}, optional=query), bodies)


ODD_TOTALS = [1, 900_000, 600_977_313_420, 2**40]


def test_a_huge_count_beside_a_missing_day_is_exported_exactly(study, tmp_path):
    row = [NO_WEAR] + [600_977_313_420] * 47
    days = [{"day": 20_520, "quarters": [row] * 7}, {"day": 20_523, "quarters": [[0, 1]]}]
    visit = messages.Visit(greeting=status(), days=days)
    nodes.take_visit(study, holder_of(study, add_token(study)[1]), visit)
    with zipfile.ZipFile(results.write_archive(study, "P01", tmp_path)) as archive:
        rows = csv.DictReader(archive.read("days.csv").decode().splitlines())
    assert [row["pushes"] for row in rows] == ["4206841193940", "", "", "0"]


@settings(max_examples=20, phases=[Phase.generate])
@given(
    st.lists(
        st.dictionaries(st.integers(0, 50), st.sampled_from(ODD_TOTALS), max_size=12),
        min_size=1,
        max_size=3,
    ),
    st.sampled_from(MOUNTS),
    st.sampled_from([0, 900_000]),
    st.sampled_from([0, 2**53, -(2**53)]),
)
def test_totals_that_no_node_would_count_break_no_report_or_export(
    tmp_path_factory, values, mount, recorded_ms, moved_us
):
    study = Study(tmp_path_factory.mktemp("odd"))
    rows = [[({1: recorded_ms} | each).get(field, 0) for field in range(51)] for each in values]
    days = [{"day": 20_520 + 20 * at, "quarters": [row] * 48} for at, row in enumerate(rows)]
    for era, sent in [((1, -moved_us, 1), days[:1]), ((1, moved_us, 2), days[1:])]:
        visit = messages.Visit(greeting=status(mount=mount) | {"dating": (0, [era])}, days=sent)
        nodes.take_visit(study, holder_of(study, add_token(study)[1]), visit)
    assert "P01" in results.report(study, "P01", "metric", None, "/")
    assert zipfile.is_zipfile(results.write_archive(study, "P01", tmp_path_factory.mktemp("out")))


@pytest.mark.parametrize("route", ROUTES)
def test_generated_requests_cause_no_server_error(ask, api, study, description, log, route):
    staff = bearer(add_token(study)[1])
    headers = bearer(add_token(study, "P01", PHONE)[1]) if route in FOR_PHONES else staff
    method, path = route.split()
    answered = set()

    @settings(max_examples=60 if method == "POST" else 20)
    @given(requests_for(description, route, log))
    @example((path.format(code="P01"), {}, b"[" * 100_000))
    @example((path.format(code="%00"), {"period": "9" * 5000}, b'{"\\ud800": 1e999}'))
    def send(request):
        address, query, body = request
        reply = api.request(method, address, params=query, content=body, headers=headers)
        assert reply.status_code < 500
        answered.add(reply.is_success)

    send()
    assert True in answered or route in ("POST recordings", "POST tokens")
    # Whatever was taken in must not break what is given out.
    for each in api.get("participants", headers=staff).json() if method == "POST" else []:
        for page in ("report", "export"):
            address = f"participants/{quote(each['code'], safe='')}/{page}"
            assert api.get(address, headers=staff).status_code < 500
