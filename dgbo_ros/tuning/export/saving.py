"""Saves a changed parameter file without losing anything that was there before."""

import contextlib
import os
import stat
from pathlib import Path

from dgbo_ros.core.errors import InputError
from dgbo_ros.core.storage.files import replace_file, unused_backup_path, writing


def save_in_place(path: Path, content: bytes) -> Path:
    """Replaces the file's content, and returns the backup that holds the old one."""
    path = path.resolve()  # a link, as in a colcon workspace, stays one
    original = path.stat()
    # The mode is checked as well, since root has access to every file.
    if not original.st_mode & stat.S_IWUSR or not os.access(path, os.W_OK):
        raise InputError(f"{path}: is read-only. Make it writable, or write a copy with --out FILE.")
    backup = unused_backup_path(path)
    _write_like(original, backup, path.read_bytes())
    _write_like(original, path, content)
    return backup


def save_copy(source: Path, target: Path, content: bytes) -> None:
    """Writes a new file with the permissions of `source`. One that has this content already is left alone."""
    if target.is_file() and target.read_bytes() == content:
        return
    if target.exists():
        raise InputError(f"{target}: exists already, and would be overwritten. Choose another --out.")
    if not target.resolve().parent.is_dir():
        raise InputError(f"{target}: its folder does not exist. Create it, or choose another --out.")
    _write_like(source.stat(), target.resolve(), content)


def _write_like(original: os.stat_result, path: Path, content: bytes) -> None:
    replace_file(path, content, private=True)
    with writing(path):
        with contextlib.suppress(PermissionError):  # only root may give a file to another user
            os.chown(path, original.st_uid, original.st_gid)
        path.chmod(original.st_mode & 0o777)
