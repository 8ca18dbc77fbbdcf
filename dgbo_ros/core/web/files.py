"""Serving the files of one folder."""

from http import HTTPStatus
from pathlib import Path

from dgbo_ros.core.web.server import Reply

PICTURE_TYPES = {
    ".png": "image/png",
    ".jpg": "image/jpeg",
    ".jpeg": "image/jpeg",
    ".gif": "image/gif",
    ".webp": "image/webp",
    ".svg": "image/svg+xml",
}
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
            if file.suffix == ".html":
                content = content.replace(b"TOKEN", token.encode())
            return Reply(content, _TYPES[file.suffix])
    return NOT_FOUND
