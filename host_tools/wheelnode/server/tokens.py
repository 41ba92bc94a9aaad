"""Who may use the server. The index keeps each token's hash, and never the token."""

import hashlib
import json
import secrets
import sqlite3
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from wheelnode.errors import Error, SettingError
from wheelnode.readers.codes import check_code, folded
from wheelnode.study import Study, register
from wheelnode.study.index import from_us, to_us


class ForbiddenError(Error):
    """The token is valid, but does not permit this request."""


@dataclass(frozen=True)
class Holder:
    """A token's holder. A clinician has no `participant`.

    `phone` holds the settings of a phone that records. Such a token can only send samples.
    """

    number: int
    label: str
    made: datetime
    participant: str | None
    phone: dict[str, Any] | None

    @property
    def role(self) -> str:
        return "phone" if self.phone else "participant" if self.participant else "clinician"

    def check_reaches(self, participant: str) -> None:
        if self.participant and folded(self.participant) != folded(participant):
            raise ForbiddenError("This token is for another participant; use the right one.")


def _digest(token: str) -> bytes:
    # A token has 256 random bits, so its hash needs no salt or key stretching.
    return hashlib.sha256(token.encode(errors="replace")).digest()


def _holder(row: sqlite3.Row) -> Holder:
    made, phone = from_us(row["made_us"]), json.loads(row["phone"])
    return Holder(row["id"], row["label"], made, row["participant"], phone)


def add_token(
    study: Study,
    participant: str | None = None,
    phone: dict[str, Any] | None = None,
    label: str = "",
) -> tuple[int, str]:
    """Returns the new token's id and text, shown only once. No `participant` means a clinician."""
    token = f"wn1_{secrets.token_urlsafe(32)}"
    with study.index.writing() as db:
        if participant is not None:
            participant = register.add_participant(db, check_code(participant))
        made = db.execute(
            "INSERT INTO access_tokens VALUES (NULL, ?, ?, ?, ?, ?) RETURNING id",
            [_digest(token), participant, json.dumps(phone), label, to_us(datetime.now(UTC))],
        )
        return made.fetchone()["id"], token


def holder_of(study: Study, token: str) -> Holder | None:
    with study.index.reading() as db:
        row = db.execute("SELECT * FROM access_tokens WHERE hash = ?", [_digest(token)]).fetchone()
        return _holder(row) if row else None


def holders(study: Study) -> list[Holder]:
    with study.index.reading() as db:
        return [_holder(row) for row in db.execute("SELECT * FROM access_tokens ORDER BY id")]


def revoke_token(study: Study, number: int) -> None:
    with study.index.writing() as db:
        if not db.execute("DELETE FROM access_tokens WHERE id = ?", [number]).rowcount:
            raise SettingError(f"There is no token {number}; `wheelnode token list` shows them.")


def check_still_good(db: sqlite3.Connection, holder: Holder) -> None:
    """Rechecks the token, so that a request in flight cannot bring back a person just erased."""
    if not db.execute("SELECT 1 FROM access_tokens WHERE id = ?", [holder.number]).fetchone():
        raise ForbiddenError("This token has been revoked; ask the study's staff for a new one.")
