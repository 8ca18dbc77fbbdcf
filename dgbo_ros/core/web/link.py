"""A page's address. It is kept in the agent's folder, so that an open tab survives a restart."""

import contextlib
import json
import secrets
import socket
from pathlib import Path

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.storage.files import replace_file
from dgbo_ros.core.web.server import Routes, Server
from dgbo_ros.tuning.preferences.judges import Web

LINK_FORMAT = 1


def serve(settings: Web, path: Path, routes: Routes) -> tuple[Server, str]:
    """The running server, and the link to it. `path` is where the link is kept."""
    token, last_port = _kept(path)
    server, link = listen(settings, [settings.port] if settings.port else [last_port, 0], token, routes)
    kept = {"format": LINK_FORMAT, "token": token, "port": server.server_address[1], "link": link}
    replace_file(path, json.dumps(kept) + "\n", private=True)
    return server, link


def listen(settings: Web, ports: list[int], token: str, routes: Routes) -> tuple[Server, str]:
    """On the first of these ports that is free."""
    for port in ports:
        try:
            server = Server(settings.host, port, token, routes)
            break
        except (OSError, TypeError) as error:
            problem = getattr(error, "strerror", error)
    else:
        where = f"{settings.host}{f', port {settings.port}' if settings.port else ''}"
        raise InputError(
            f"cannot listen on {where} ({problem}). Give a host of this machine, and a free port."
        )
    host = socket.gethostname() if settings.host in ("0.0.0.0", "::") else settings.host
    return server, f"http://{f'[{host}]' if ':' in host else host}:{server.server_address[1]}/?token={token}"


def _kept(path: Path) -> tuple[str, int]:
    """The token and the port, or new ones if the file is missing or damaged: it holds no experiment."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        kept = json.loads(path.read_bytes())
        if (
            kept["token"].isalnum()
            and kept["token"].isascii()
            and len(kept["token"]) >= 16
            and 0 < kept["port"] < 65536
        ):
            return kept["token"], int(kept["port"])
    return secrets.token_hex(16), 0
