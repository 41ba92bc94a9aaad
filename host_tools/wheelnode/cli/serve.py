from pathlib import Path
from typing import Annotated

import typer

from wheelnode.cli.options.cable import tell
from wheelnode.errors import SettingError, ToolError


def serve(
    folder: Annotated[Path, typer.Argument(metavar="STUDY", help="The study's folder.")],
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free one.")] = 8000,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    cert: Annotated[Path | None, typer.Option(help="A PEM certificate, to serve TLS.")] = None,
    key: Annotated[Path | None, typer.Option(help="Its private key.")] = None,
) -> None:
    """Take phones' samples and nodes' days into a study, and show clinicians its reports."""
    import socket

    try:
        import uvicorn

        from wheelnode.server.app import make_app
    except ModuleNotFoundError as error:
        raise ToolError(
            f"The server needs {error.name}; in the checkout, run: pip install '.[server]'"
        ) from error
    from wheelnode.fieldwork.remote_study import LOOPBACK
    from wheelnode.server.analyst import analysing
    from wheelnode.server.connections import TimedProtocol
    from wheelnode.server.tokens import holders
    from wheelnode.study import Study

    if key and not cert:
        raise SettingError("A key needs its certificate; give --cert too.")
    study = Study(folder, create=False)
    # No access log, as a phone's address may hold its token.
    config = uvicorn.Config(
        make_app(study),
        access_log=False,
        log_level="warning",
        http=TimedProtocol,
        ws="none",
        ssl_certfile=cert,
        ssl_keyfile=key,
        timeout_graceful_shutdown=10,
    )
    try:
        config.load()
    except OSError as error:
        raise SettingError(f"Cannot use {cert} and its key ({error}); give PEM files.") from error
    is_ipv6 = ":" in host
    try:
        family = socket.AF_INET6 if is_ipv6 else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=config.backlog)
    except OSError as error:
        raise SettingError(
            f"Cannot listen on port {port} of {host} ({error.strerror}); choose another."
        ) from error
    # Connections inherit this. Without it, each reply's body waits 40 ms behind its head.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    if host not in LOOPBACK and not cert:
        tell("warning: without TLS, anyone on the network can read tokens and data.")
    if not holders(study):
        tell(f"Nobody can sign in yet; run `wheelnode token add {folder} --clinician`.")
    address = f"[{host}]" if is_ipv6 else host
    print(f"{'https' if cert else 'http'}://{address}:{listener.getsockname()[1]}", flush=True)
    with listener, analysing(study):
        uvicorn.Server(config).run([listener])
