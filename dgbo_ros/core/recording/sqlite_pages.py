"""The rows of a SQLite file that is cut off, read from its pages as https://sqlite.org/fileformat.html says.

SQLite itself refuses such a file, and reaches a table's rows only through pages that may lie past the cut.
"""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO

_MAGIC = b"SQLite format 3\0"
_HEADER = struct.Struct(
    ">16sH2xB7xI"
)  # the magic, a page's size, its reserved bytes, and the number of pages
_TABLE_LEAF = 13
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}  # by the code of a value's type
_CONSTANTS = {0: None, 8: 0, 9: 1}
_REAL = 7

Column = int | float | str | bytes | None


def is_cut_off(path: Path) -> bool:
    with path.open("rb") as file:
        page_size, _, pages = _layout(file)
    return path.stat().st_size < page_size * pages


def surviving_rows(path: Path) -> Iterator[tuple[int, list[Column]]]:
    """The id and the values of each whole row of any table, in the order of the file."""
    with path.open("rb") as file:
        page_size, usable, _ = _layout(file)
        for number in range(2, path.stat().st_size // page_size + 1):  # the first page lists the tables
            page = _page(file, number, page_size)
            if page[0] != _TABLE_LEAF:
                continue
            (count,) = struct.unpack_from(">H", page, 3)
            for offset in struct.unpack_from(f">{count}H", page, 8):
                size, offset = _varint(page, offset)
                row_id, offset = _varint(page, offset)
                payload = _payload(file, page, offset, size, usable)
                if len(payload) == size:
                    yield row_id, list(_values(payload))


def _layout(file: IO[bytes]) -> tuple[int, int, int]:
    """The bytes of a page, those of them that hold data, and how many pages there should be."""
    header = file.read(_HEADER.size)
    if len(header) < _HEADER.size or not header.startswith(_MAGIC):
        raise ValueError("it does not begin as a SQLite file")
    _, page_size, reserved, pages = _HEADER.unpack(header)
    page_size = 65536 if page_size == 1 else page_size
    return page_size, page_size - reserved, pages


def _page(file: IO[bytes], number: int, page_size: int) -> bytes:
    file.seek((number - 1) * page_size)
    return file.read(page_size)


def _payload(file: IO[bytes], page: bytes, offset: int, size: int, usable: int) -> bytes:
    """A long row goes on in a chain of pages. It is returned short if one of those is missing."""
    if size <= usable - 35:
        return page[offset : offset + size]
    least = (usable - 12) * 32 // 255 - 23
    here = least + (size - least) % (usable - 4)
    end = offset + (here if here <= usable - 35 else least)
    payload = bytearray(page[offset:end])
    link = page[end : end + 4]
    visited = {0}
    while len(payload) < size and (number := int.from_bytes(link, "big")) not in visited:
        visited.add(number)
        overflow = _page(file, number, len(page))
        if not any(overflow):  # it was never written
            break
        link = overflow[:4]
        payload += overflow[4:usable]
    return bytes(payload[:size])


def _values(payload: bytes) -> Iterator[Column]:
    header_size, offset = _varint(payload, 0)
    start = header_size
    while offset < header_size:
        code, offset = _varint(payload, offset)
        if code in _CONSTANTS:
            yield _CONSTANTS[code]
            continue
        size = 8 if code == _REAL else _INTEGER_BYTES.get(code, (code - 12) // 2)
        data = payload[start : start + size]
        start += size
        if code in _INTEGER_BYTES:
            yield int.from_bytes(data, "big", signed=True)
        elif code == _REAL:
            yield struct.unpack(">d", data)[0]
        else:
            yield data.decode(errors="replace") if code % 2 else data


def _varint(data: bytes, offset: int) -> tuple[int, int]:
    """The number, and the offset after it."""
    value = 0
    for place in range(offset, offset + 8):
        value = value << 7 | data[place] & 0x7F
        if data[place] < 0x80:
            return value, place + 1
    return value << 8 | data[offset + 8], offset + 9
