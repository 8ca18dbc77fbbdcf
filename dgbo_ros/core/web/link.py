"""A page's address. It is kept in the agent's folder, so that an open tab survives a restart."""

import json
import re
import secrets
import socket
from pathlib import Path
from typing import NamedTuple

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.storage.files import replace_file
from dgbo_ros.core.web.server import Routes, Server

LINK_FORMAT = 1
_ANY_PORT = 0


class Address(NamedTuple):
    """Where a page listens. Without a port, it takes a free one."""

    host: str
    port: int | None


def new_token() -> str:
    return secrets.token_hex(16)


def serve(address: Address, path: Path, routes: Routes) -> tuple[Server, str]:
    """Returns the running server and the link to it. The link is kept in the file `path`."""
    token, last_port = _saved_link(path) or (new_token(), _ANY_PORT)
    server, link = listen(address, token, routes, last_port)
    saved = {"format": LINK_FORMAT, "token": token, "port": server.server_address[1], "link": link}
    replace_file(path, json.dumps(saved) + "\n", private=True)
    return server, link


def listen(address: Address, token: str, routes: Routes, last_port: int = _ANY_PORT) -> tuple[Server, str]:
    """If the address has no port, `last_port` is tried first."""
    ports = [address.port] if address.port else [last_port, _ANY_PORT]
    for port in ports:
        try:
            server = Server(address.host, port, token, routes)
        except (OSError, TypeError) as error:
            problem = getattr(error, "strerror", error)
        else:
            return server, f"http://{_host_in_link(address.host)}:{server.server_address[1]}/?token={token}"
    where = f"{address.host}, port {address.port}" if address.port else address.host
    raise InputError(f"cannot listen on {where} ({problem}). Give a host of this machine, and a free port.")


def _host_in_link(host: str) -> str:
    if host in ("0.0.0.0", "::"):
        return socket.gethostname()
    return f"[{host}]" if ":" in host else host


def _saved_link(path: Path) -> tuple[str, int] | None:
    """Returns the token and the port.

    A file that is missing, damaged or of another format gives None. It holds no data, so it can be replaced.
    """
    try:
        saved = json.loads(path.read_bytes())
        is_usable = (
            saved["format"] == LINK_FORMAT
            and re.fullmatch("[A-Za-z0-9]{16,}", saved["token"])
            and 0 < saved["port"] < 65536
        )
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return (saved["token"], int(saved["port"])) if is_usable else None
