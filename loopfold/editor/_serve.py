"""Starting the server."""

import os
import secrets
import socket
import sys
import threading
import webbrowser
from pathlib import Path

from loopfold._errors import LoopfoldError

_LOOPBACK = "127.0.0.1"
_SECONDS_TO_STOP = 1


def serve(path: Path | None, port: int, *, browser: bool) -> None:
    """Serve until interrupted."""
    root, first = _root_and_file(path)
    token = secrets.token_urlsafe(24)
    with _listening(port) as listener:
        port = listener.getsockname()[1]
        # A browser that comes early waits in the socket's queue, while the library is imported.
        print(address := f"http://{_LOOPBACK}:{port}/?token={token}", flush=True)
        print(f"Editing under {root}. Ctrl-C stops it, and keeps unsaved edits.", file=sys.stderr)
        if browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

        import uvicorn

        from loopfold.editor._routes import application

        settings = uvicorn.Config(
            application(root, first, port, token),
            log_level="error",
            ws="none",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=_SECONDS_TO_STOP,
        )
        uvicorn.Server(settings).run([listener])


def _root_and_file(path: Path | None) -> tuple[Path, str | None]:
    """The working folder, unless `path` lies outside it; and the name of the file to open first."""
    root = Path.cwd().resolve()
    if path is None:
        return root, None
    target = path.resolve()
    if target.is_dir():
        return target, None
    if not (target.is_file() or (target.suffix == ".json" and target.parent.is_dir())):
        raise LoopfoldError(
            f"{path}: there is no such file. Check the path. A new diagram's name ends in .json, in a folder "
            "that exists."
        )
    root = root if target.is_relative_to(root) else target.parent
    return root, target.relative_to(root).as_posix()


def _listening(port: int) -> socket.socket:
    # Named as TCP, its connections send small answers without delay.
    listener = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    try:
        if os.name == "posix":  # on Windows this would let a second program share the port
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind((_LOOPBACK, port))
        listener.listen()
    except OSError as error:
        listener.close()
        raise LoopfoldError(
            f"port {port} cannot be used: {str(error.strerror).lower()}. Give another, or leave --port out."
        ) from None
    return listener
