"""Checks the token, the rate and the size of each request to the API, before its body is read."""

import html
import json
import math
import re
import time
from collections.abc import Callable, Mapping

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from wheelnode.errors import Error
from wheelnode.server import MOST_FILE_BYTES
from wheelnode.server.tokens import Holder, holder_of
from wheelnode.study import Study

API = "/api/v1"
DESCRIPTION = f"{API}/openapi.json"
COOKIE = "wheelnode"

MOST_JSON_BYTES = 16_000_000
REQUESTS_PER_S = 20
BURST_REQUESTS = 1000
BYTES_AS_A_REQUEST = 100_000

_FILE_ROUTES = (f"{API}/logs", f"{API}/recordings")
_PHONE_ROUTES = (f"{API}/batches", f"{API}/recordings")
_PAGE = (
    '<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title>'
    '<meta name="viewport" content="width=device-width, initial-scale=1">'
    '<link rel="stylesheet" href="{home}style.css">'
    '<main><h1>{title}</h1><p>{text}</p><p><a href="{home}">{link}</a></p></main></html>'
)
_PAGE_POLICY = "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"


def refusal(
    request: Request, status: int, sentence: str, headers: Mapping[str, str] | None = None
) -> Response:
    """An error response in the form that this client displays: plain text, HTML or JSON."""
    agent = re.sub(r"\W", "", request.headers.get("User-Agent", "")).lower()
    is_app = "token" in request.query_params or "sensorlogger" in agent
    if request.scope["path"] == f"{API}/batches" and is_app and status not in (429, 503):
        # Sensor Logger shows a reply to its user only if the status is 499.
        return Response(sentence, 499, media_type="text/plain")
    if is_from_a_browser(request):
        title = "Not found" if status == 404 else "That cannot be shown"
        link = "Back to the list"
        if status == 401:
            title, sentence, link = "Signed out", "Your session has ended.", "Sign in again"
        page = _PAGE.format(
            title=title, text=html.escape(sentence), home=home_of(request), link=link
        )
        return Response(page, status, headers, "text/html")
    return Response(json.dumps({"detail": sentence}), status, headers, "application/json")


def is_from_a_browser(request: Request) -> bool:
    return request.method == "GET" and "text/html" in request.headers.get("Accept", "")


def home_of(request: Request) -> str:
    """The home page's URL, relative because a proxy may serve the app under a path prefix."""
    return "../" * (int(request.scope["raw_path"].count(b"/")) - 1) or "./"


class Allowance:
    """A rate limit for each token. It refills at REQUESTS_PER_S, and an upload may overdraw it."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._full_at_s: dict[int, float] = {}

    def wait_s(self, number: int) -> float:
        owed_s = self._full_at_s.get(number, -math.inf) - self._clock()
        return max(0.0, owed_s - (BURST_REQUESTS - 1) / REQUESTS_PER_S)

    def spend(self, number: int, requests: float) -> None:
        from_s = max(self._full_at_s.get(number, -math.inf), self._clock())
        self._full_at_s[number] = from_s + requests / REQUESTS_PER_S


class Guard:
    """Requires a token for every path under the API, so that a new route cannot be left open."""

    def __init__(self, app: ASGIApp, study: Study) -> None:
        self._app = app
        self._study = study
        self._allowance = Allowance()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        is_api = scope["path"].startswith(API) and scope["path"] != DESCRIPTION

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers["Cache-Control"] = "no-store" if is_api else "no-cache"
                # A report carries a policy of its own.
                policy = "frame-ancestors 'none'" if is_api else _PAGE_POLICY
                headers["Content-Security-Policy"] = policy
                headers["X-Content-Type-Options"] = "nosniff"
                headers["Referrer-Policy"] = "no-referrer"
            await send(message)

        app = self._app
        if is_api:
            request = Request(scope)
            try:
                request.state.holder = holder = await self._admit(request)
                receive = self._metered(request, holder, receive)
            except HTTPException as error:
                app = refusal(request, error.status_code, error.detail, error.headers)
        return await app(scope, receive, send_with_headers)

    async def _admit(self, request: Request) -> Holder:
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        token = token.strip() if scheme.lower() == "bearer" else ""
        # Against cross-site request forgery, the cookie is accepted only for GET, and for enrolment
        # with a custom header, which a browser lets no other site send.
        is_enrolling = request.scope["path"] == f"{API}/tokens" and "X-Wheelnode" in request.headers
        if not token and (request.method == "GET" or is_enrolling):
            token = request.cookies.get(COOKIE, "")
        in_address = "" if token else request.query_params.get("token", "")
        try:
            holder = await run_in_threadpool(holder_of, self._study, token or in_address)
        except Error as error:
            raise HTTPException(503, "The study cannot be read just now; try again.") from error
        if holder is None or (in_address and not holder.phone):
            sentence = "This needs a good token, sent as Authorization: Bearer; ask the staff."
            raise HTTPException(401, sentence, {"WWW-Authenticate": "Bearer"})
        if wait_s := math.ceil(self._allowance.wait_s(holder.number)):
            sentence = f"This token has asked too much; wait {wait_s} s."
            raise HTTPException(429, sentence, {"Retry-After": str(wait_s)})
        self._allowance.spend(holder.number, 1)
        if holder.phone and request.scope["path"] not in _PHONE_ROUTES:
            raise HTTPException(403, "A phone's token only sends samples; use a participant's.")
        if not holder.phone and request.scope["path"] in _PHONE_ROUTES:
            raise HTTPException(403, "Samples need a phone's token; make one with --mount.")
        return holder

    def _metered(self, request: Request, holder: Holder, receive: Receive) -> Receive:
        most_bytes = MOST_FILE_BYTES if request.scope["path"] in _FILE_ROUTES else MOST_JSON_BYTES
        too_large = HTTPException(413, f"That is over {most_bytes / 1e6:g} MB; send it in parts.")
        if int(request.headers.get("Content-Length", 0)) > most_bytes:
            raise too_large
        received_bytes = 0

        async def metered() -> Message:
            nonlocal received_bytes
            message = await receive()
            size = len(message.get("body", b""))
            received_bytes += size
            self._allowance.spend(holder.number, size / BYTES_AS_A_REQUEST)
            if received_bytes > most_bytes:
                raise too_large
            return message

        return metered
