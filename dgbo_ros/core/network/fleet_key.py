"""The secret that a fleet and its operator share. This is a stored format."""

import hmac
import json
import os
import secrets
from dataclasses import dataclass, field
from pathlib import Path

from dgbo_ros.core.config.document import Document
from dgbo_ros.core.config.text import read_text
from dgbo_ros.core.errors import InputError

KEY_FORMAT = 1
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
        given, right = (each.encode(errors="replace") for each in (signed, self.signed(purpose, text)))
        return text if hmac.compare_digest(given, right) else None


def write_key(path: Path) -> None:
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    except FileExistsError:
        raise InputError(f"{path}: exists, and a fleet may be using it. Name another file.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Name another file.") from None
    with os.fdopen(descriptor, "w") as file:
        print(json.dumps({"format": KEY_FORMAT, "key": secrets.token_hex(_KEY_BYTES)}), file=file)


def read_key(document: Document) -> FleetKey | None:
    """That which the study's `key` names, if any."""
    if (name := document.data.get("key")) is None:
        return None
    path = document.path_at(("key",), str(name))
    try:
        stored = json.loads(read_text(path, 4096))
        newer, secret = stored["format"] > KEY_FORMAT, bytes.fromhex(stored["key"])
    except (ValueError, KeyError, TypeError):
        newer, secret = False, b""
    if newer:
        raise document.error(("key",), f"{path} is from a newer dgbo_ros. Upgrade to open it.")
    if len(secret) != _KEY_BYTES:
        raise document.error(("key",), f"{path} is not a readable fleet key. `dgbo keygen` makes one.")
    if path.stat().st_mode & 0o077:
        raise document.error(("key",), f"other users can read {path}. Run: chmod 600 {path}")
    return FleetKey(secret)
