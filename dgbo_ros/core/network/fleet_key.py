"""The secret that a fleet and its operator share. This is a stored format."""

import hmac
import json
import os
import secrets
import shlex
from dataclasses import dataclass, field
from pathlib import Path

from dgbo_ros.core.config.document import Document
from dgbo_ros.core.config.shipped import shipped_studies
from dgbo_ros.core.config.text import read_text
from dgbo_ros.core.errors import InputError

KEY_FORMAT = 1
KEY_FILE = "fleet.key"
NO_KEY = "none"
"""As a study's `key`, it says that something else keeps strangers out, such as SROS 2."""
_KEY_BYTES, _SIGNATURE_BYTES = 32, 16


@dataclass(frozen=True)
class FleetKey:
    secret: bytes = field(repr=False)

    def sign(self, purpose: str, content: bytes) -> bytes:
        """A signature for one purpose is worth nothing for another."""
        return hmac.digest(self.secret, purpose.encode() + b"\0" + content, "sha256")[:_SIGNATURE_BYTES]

    def signed(self, purpose: str, text: str) -> str:
        return f"{text} {self.sign(purpose, text.encode(errors='replace')).hex()}"

    def verified(self, purpose: str, signed: str) -> str | None:
        """The text, if `signed` made this from it."""
        text = signed.rpartition(" ")[0]
        given = signed.encode(errors="replace")
        right = self.signed(purpose, text).encode(errors="replace")
        return text if hmac.compare_digest(given, right) else None


def write_key(path: Path) -> None:
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    except FileExistsError:
        raise InputError(
            f"{path}: exists, and a fleet may be using it. Copy it, or name another file."
        ) from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Name another file.") from None
    with os.fdopen(descriptor, "w") as file:
        print(_encode(FleetKey(secrets.token_bytes(_KEY_BYTES))), file=file)


def default_key_path(document: Document | None) -> Path:
    """Beside the study. A shipped study's folder is not the user's, so the working folder stands in."""
    if document is None or _is_shipped(document):
        return Path.cwd() / KEY_FILE
    return document.folder / KEY_FILE


def read_key(document: Document, robot: str | None) -> FleetKey | None:
    """A run that stays on this computer signs only if its study names a key."""
    return find_key(document) if robot else _named_key(document)


def _named_key(document: Document) -> FleetKey | None:
    name = document.data.get("key")
    if name in (None, NO_KEY):
        return None
    path = document.path_at(("key",), str(name))
    with document.blame("key"):
        return _read(path)


def find_key(document: Document | None) -> FleetKey | None:
    """For robots and operators: the key that the study names, or else the one in the default place."""
    if document is not None and document.data.get("key") is not None:
        return _named_key(document)
    path = default_key_path(document)
    return _read(path) if path.exists() else None


def require_key(document: Document) -> None:
    """For a robot that other machines can reach."""
    if find_key(document) or document.data.get("key") == NO_KEY:
        return
    study = document.name if _is_shipped(document) else shlex.quote(str(document.path))
    raise InputError(
        f"there is no {default_key_path(document)}, and without a key anyone on the network could drive "
        f"this robot. Run `dgbo keygen {study}` on one computer, and copy the key "
        f"to the others as it says. If SROS 2 guards the network, add `key: {NO_KEY}` to the study instead."
    )


def _is_shipped(document: Document) -> bool:
    return document.path in shipped_studies().values()


def _read(path: Path) -> FleetKey:
    key = _decode(read_text(path, 4096), path)
    if path.stat().st_mode & 0o077:
        raise InputError(f"other users can read {path}. Run: chmod 600 {path}")
    return key


def _encode(key: FleetKey) -> str:
    return json.dumps({"format": KEY_FORMAT, "key": key.secret.hex()})


def _decode(text: str, path: Path) -> FleetKey:
    unreadable = InputError(f"{path} is not a readable fleet key. `dgbo keygen` makes one.")
    try:
        stored = json.loads(text)
        is_newer = stored["format"] > KEY_FORMAT
        secret = b"" if is_newer else bytes.fromhex(stored["key"])
    except (ValueError, KeyError, TypeError):
        raise unreadable from None
    if is_newer:
        raise InputError(f"{path} is from a newer dgbo_ros. Upgrade to open it.")
    if stored["format"] != KEY_FORMAT or len(secret) != _KEY_BYTES:
        raise unreadable
    return FleetKey(secret)
