import sys
from typing import Annotated

import typer

from wheelnode.cli.options.cable import tell
from wheelnode.cli.study import Folder
from wheelnode.errors import SettingError

token = typer.Typer(help="Give out and revoke the study server's tokens.", rich_markup_mode=None)


@token.command()
def add(
    folder: Folder,
    participant: Annotated[str | None, typer.Argument(help="The one person it reaches.")] = None,
    clinician: Annotated[bool, typer.Option("--clinician", help="It reaches everyone.")] = False,
    label: Annotated[str, typer.Option(help="A note of whose it is, for `list`.")] = "",
    mount: Annotated[
        str | None, typer.Option(help="For a phone that records: frame, wheel or wrist.")
    ] = None,
    timezone: Annotated[str | None, typer.Option(help="The phone's, as Europe/London.")] = None,
    propulsion: Annotated[
        str | None, typer.Option(help="hands, one-arm, feet, assisted or powered.")
    ] = None,
    wheel_diameter: Annotated[float | None, typer.Option(help="In metres.")] = None,
    url: Annotated[
        str | None, typer.Option(help="The server's address, to show a link and its QR code.")
    ] = None,
) -> None:
    """Print a new token, this once. With --mount it can only send a phone's samples."""
    import segno

    from wheelnode.readers.codes import check_code
    from wheelnode.server import enrolment
    from wheelnode.server.tokens import add_token
    from wheelnode.study import Study

    if clinician == (participant is not None):
        raise SettingError("Say whose the token is, with a participant's code or --clinician.")
    if not label.isprintable():
        raise SettingError("A label is one line of text; give another.")
    phone = enrolment.phone_settings(mount, timezone, propulsion, wheel_diameter)
    if phone and not participant:
        raise SettingError("A phone's token needs a participant, --mount and --timezone.")
    address = enrolment.checked_address(url) if url else "https://YOUR-SERVER"
    code = None if participant is None else check_code(participant)
    study = Study(folder, create=False)
    if code and not study.knows(code):
        tell(f"{code} is new to the study. If that is a slip, `wheelnode study erase` undoes it.")
    number, secret = add_token(study, code, phone, label)
    tell(f"This is token {number}. It cannot be shown again.")
    if participant:
        link = enrolment.link_for(address, secret, phone)
        tell(f"{'Sensor Logger pushes to' if phone else 'Their link is'} {link}")
        if url:
            segno.make_qr(link).terminal(sys.stderr, compact=True)
        else:
            tell("With --url, that is filled in and shown as a QR code.")
    print(secret)


@token.command("list")
def list_tokens(folder: Folder) -> None:
    """List the tokens that are good: number, date, role, participant and label."""
    from wheelnode.server.tokens import holders
    from wheelnode.study import Study

    for each in holders(Study(folder, create=False)):
        cells = [each.number, each.made.date(), each.role, each.participant or "-", each.label]
        print(*cells, sep="\t")


@token.command()
def revoke(
    folder: Folder,
    number: Annotated[int, typer.Argument(min=1, max=2**31, help="As `list` shows it.")],
) -> None:
    """End a token at once, on a running server too."""
    from wheelnode.server.tokens import revoke_token
    from wheelnode.study import Study

    revoke_token(Study(folder, create=False), number)
    print(f"Revoked token {number}.")
