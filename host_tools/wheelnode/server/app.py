"""The routes. `guard` has checked the token before any of them runs."""

import logging
import mimetypes
import sqlite3
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, FastAPI, Query, Request, Response, Security
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, HTMLResponse, RedirectResponse
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from fastapi.staticfiles import StaticFiles
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from wheelnode.atomic import scratch
from wheelnode.errors import Error, SettingError
from wheelnode.results.diary import HeldUpError
from wheelnode.server import enrolment, messages, nodes, phones, results
from wheelnode.server.guard import (
    API,
    COOKIE,
    DESCRIPTION,
    Guard,
    home_of,
    is_from_a_browser,
    refusal,
)
from wheelnode.server.messages import Stored
from wheelnode.server.tokens import ForbiddenError, Holder, add_token
from wheelnode.study import Study, node_reports, register
from wheelnode.study.entries import NOT_NODES
from wheelnode_fw import VERSION

_BEARER = HTTPBearer(auto_error=False)
_FILE = {"schema": {"type": "string", "format": "binary"}}
_FILE_BODY = {"requestBody": {"required": True, "content": {"application/octet-stream": _FILE}}}
_UPLOADS = [f"{API}/{route}" for route in ("batches", "recordings", "days", "logs")]
_log = logging.getLogger("wheelnode.server")


async def _study(request: Request) -> Study:
    study: Study = request.app.state.study
    return study


async def _holder(request: Request) -> Holder:
    holder: Holder = request.state.holder
    return holder


async def _scratch() -> AsyncIterator[Path]:
    """A temporary folder that lasts until the reply ends. Async, to keep its lock in one thread."""
    with scratch() as folder:
        yield folder


Scratch = Annotated[Path, Depends(_scratch)]
TheStudy = Annotated[Study, Depends(_study)]
Sender = Annotated[Holder, Depends(_holder)]


def _participant(code: str, study: TheStudy, holder: Sender) -> str:
    holder.check_reaches(code)  # First, so that a participant cannot find out who else there is.
    with study.index.reading() as db:
        try:
            return register.known_participant(db, code)
        except SettingError as error:
            raise HTTPException(404, str(error)) from error


Code = Annotated[str, Depends(_participant)]

api = APIRouter(
    prefix=API,
    dependencies=[Security(_BEARER)],
    responses={"4XX": {"model": messages.Refusal}, 503: {"model": messages.Refusal}},
)


def _note_refusal(study: Study, holder: Holder, reason: str) -> None:
    """Records a refused upload for the staff, who would otherwise only see that no data arrives."""
    if holder.participant:
        with suppress(Error), study.index.writing() as db:
            node_reports.note_refusal(db, holder.participant, reason)


async def _take_file(request: Request, name: str, take: Callable[[Path], int]) -> Stored:
    with scratch() as folder:
        path = folder / name
        with path.open("wb") as file:
            async for chunk in request.stream():
                await run_in_threadpool(file.write, chunk)
        try:
            return Stored(stored=await run_in_threadpool(take, path))
        except Error as error:
            error.args = (str(error).replace(str(path), "that file"),)
            raise


@api.post("/batches")
def send_batch(batch: messages.Batch, study: TheStudy, holder: Sender) -> Stored:
    """A phone's samples. Its token may also be given as `?token=`."""
    stored = phones.take_batch(study, holder, batch)
    if batch.payload and not stored:
        _note_refusal(
            study, holder, "It had no readings that can be used; turn on the accelerometer."
        )
    return Stored(stored=stored)


@api.post("/recordings", openapi_extra=_FILE_BODY)
async def send_recording(
    request: Request,
    study: TheStudy,
    holder: Sender,
    suffix: Literal["zip", "csv", "tsv", "txt", "gz", "xlsx", "parquet", "gt3x", "cwa"] = "zip",
) -> Stored:
    """A file that a phone or another tool recorded. It needs a phone's token."""
    name = f"recording.{suffix}"
    return await _take_file(request, name, lambda path: phones.take_recording(study, holder, path))


@api.post("/days")
def send_days(
    request: Request, visit: messages.Visit, study: TheStudy, holder: Sender
) -> messages.Holdings:
    """A node's totals and health."""
    request.state.is_question = not (visit.days or visit.contact)
    return nodes.take_visit(study, holder, visit)


@api.post("/logs", openapi_extra=_FILE_BODY)
async def send_log(request: Request, study: TheStudy, holder: Sender) -> Stored:
    """One of a node's logs, which itself tells whose it is."""
    return await _take_file(request, "log.wnl", lambda path: nodes.take_log(study, holder, path))


@api.get("/participants", response_model=list[messages.Participant])
def list_participants(
    request: Request, study: TheStudy, holder: Sender
) -> list[messages.Participant] | Response:
    """Everyone that the token reaches."""
    if is_from_a_browser(request):
        return RedirectResponse(home_of(request))
    return results.participants(study, holder)


@api.post("/tokens")
def enrol(asked: messages.Enrolment, study: TheStudy, holder: Sender) -> messages.Enrolled:
    """A new token for a participant, who is added if they are new. For clinicians."""
    if holder.participant:
        raise ForbiddenError("Only a clinician can enrol; ask the study's staff.")
    phone = enrolment.phone_settings(asked.mount, asked.timezone, None, asked.wheel_diameter_m)
    address, is_new = enrolment.checked_address(asked.address), not study.knows(asked.participant)
    _, token = add_token(study, asked.participant, phone, "enrolled in the browser")
    link = enrolment.link_for(address, token, phone)
    return messages.Enrolled(token=token, link=link, qr_rows=enrolment.qr_rows(link), is_new=is_new)


@api.get("/participants/{code:path}/report", response_class=HTMLResponse)
def get_report(
    request: Request,
    participant: Code,
    study: TheStudy,
    units: Literal["metric", "imperial"] = "metric",
    period: Annotated[int | None, Query(ge=1)] = None,
) -> str:
    """The page that `wheelnode report` writes, with all that has arrived."""
    return results.report(study, participant, units, period, home_of(request))


@api.get("/participants/{code:path}/export", response_class=FileResponse)
def get_export(participant: Code, study: TheStudy, folder: Scratch) -> FileResponse:
    """A zip of the participant's tables and raw files."""
    archive = results.write_archive(study, participant, folder)
    return FileResponse(archive, filename=f"{participant}.zip")


@api.delete("/participants/{code:path}")
def erase_participant(participant: Code, study: TheStudy, holder: Sender) -> messages.Erased:
    """Removes the person's data and tokens for good. For clinicians."""
    if holder.participant:
        raise ForbiddenError("Only a clinician can erase; ask the study's staff.")
    left = study.erase(participant)
    return messages.Erased(
        nodes=[node for node in left.nodes if not node.startswith(NOT_NODES)],
        unchecked_files=[
            file.relative_to(study.folder).as_posix() for file in left.unchecked_files
        ],
    )


@api.post("/session", status_code=204)
def sign_in(
    request: Request,
    response: Response,
    bearer: Annotated[HTTPAuthorizationCredentials, Security(_BEARER)],
) -> None:
    """Gives a browser a cookie with which it can read, and nothing more."""
    is_tls = request.url.scheme == "https"
    token = bearer.credentials.strip()
    response.set_cookie(COOKIE, token, path=API, secure=is_tls, httponly=True, samesite="strict")


def _sign_out(response: Response) -> None:
    response.delete_cookie(COOKIE, path=API)


def _status_and_sentence(request: Request, error: Exception) -> tuple[int, str]:
    if isinstance(error, HTTPException):
        return error.status_code, error.detail
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        place = ".".join(str(step)[:40] for step in first["loc"])
        return 422, f"{place}: {first['msg']}; see {DESCRIPTION}."
    if isinstance(error, ClientDisconnect):
        return 400, "The request was cut short; send it again."
    if isinstance(error, HeldUpError) and request.state.holder.participant:
        return 422, "Your results wait for the study's staff to correct its diary."
    # A disk fault is a 503, so that the sender keeps its valid data and retries.
    cause = error.__cause__ or error
    if isinstance(cause, sqlite3.Error) or (isinstance(cause, OSError) and cause.errno):
        _log.error("%s", error)
        return 503, "The server cannot use its disk just now; try again later."
    return 403 if isinstance(error, ForbiddenError) else 422, str(error)


def _explain(request: Request, error: Exception) -> Response:
    status, sentence = _status_and_sentence(request, error)
    is_upload = request.scope["path"] in _UPLOADS and not getattr(
        request.state, "is_question", False
    )
    if is_upload and status in (403, 413, 422):
        _note_refusal(request.app.state.study, request.state.holder, sentence)
    return refusal(request, status, sentence, getattr(error, "headers", None))


def make_app(study: Study) -> FastAPI:
    app = FastAPI(
        title="wheelnode study server",
        version=VERSION,
        openapi_url=DESCRIPTION,
        docs_url=None,  # These pages would load scripts from elsewhere.
        redoc_url=None,
        strict_content_type=False,
        # A trace would record the URL, which may hold a token.
        telemetry={"exclude": lambda _: True},
    )
    app.state.study = study
    app.add_middleware(Guard, study=study)
    for kind in (Error, OSError, HTTPException, RequestValidationError, ClientDisconnect):
        app.add_exception_handler(kind, _explain)
    app.include_router(api)
    app.post("/sign-out", status_code=204, include_in_schema=False)(_sign_out)
    app.get("/phone/measures.json", include_in_schema=False)(results.phone_measures)
    app.get("/phone/troubles.json", include_in_schema=False)(results.phone_troubles)
    # Windows may map .js to text/plain, which browsers refuse to run.
    mimetypes.add_type("text/javascript", ".js")
    app.mount("/", StaticFiles(directory=Path(__file__).with_name("static"), html=True))
    return app
