"""Serving the files of one folder."""

from http import HTTPStatus
from pathlib import Path

from dgbo_ros.objectives.objective import PICTURE_TYPES
from dgbo_ros.web.server import Reply

STATIC = Path(__file__).with_name("static")
_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".json": "application/json",
    **PICTURE_TYPES,
}
NOT_FOUND = Reply(b"There is no such page.", status=HTTPStatus.NOT_FOUND)


def file_reply(folder: Path, name: str, token: str) -> Reply:
    for file in folder.glob("[!.]*"):
        if file.name == name and file.suffix in _TYPES:
            content = file.read_bytes()
            return Reply(
                content.replace(b"TOKEN", token.encode()) if file.suffix == ".html" else content,
                _TYPES[file.suffix],
            )
    return NOT_FOUND
