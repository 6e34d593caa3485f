"""Finding the error cells of an .xls workbook, which Calamine gives as empty ones.

The layouts are those of Microsoft's [MS-CFB] (the container) and [MS-XLS] (the records).
"""

import struct
from collections.abc import Iterator, Sequence

import numpy as np

_BOF, _EOF, _SHEET, _BOOL_OR_ERROR, _FORMULA = 0x809, 0x0A, 0x85, 0x205, 0x06
_LAST_SECTOR = 0xFFFFFFFA


def error_cells(content: bytes) -> list[list[tuple[int, int]]]:
    """For each sheet, the row and column (from 1) of every cell that holds an error."""
    try:
        stream = _workbook_stream(content)
        starts = [body[:4] for kind, body in _records(stream, 0) if kind == _SHEET]
        return [list(_errors(stream, int.from_bytes(start, "little"))) for start in starts]
    except (struct.error, IndexError, ValueError) as error:
        raise OSError("damaged workbook") from error


def _errors(stream: bytes, start: int) -> Iterator[tuple[int, int]]:
    for kind, body in _records(stream, start):
        if (kind == _BOOL_OR_ERROR and body[7]) or (
            kind == _FORMULA and body[6] == 2 and body[12:14] == b"\xff\xff"
        ):
            row, column = struct.unpack_from("<HH", body)
            yield row + 1, column + 1


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """The records of the part that begins here, which may have charts nested in it."""
    depth = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        depth += (kind == _BOF) - (kind == _EOF)
        if not depth:
            return
        yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _numbers(data: bytes) -> list[int]:
    return np.frombuffer(data, "<u4", len(data) // 4).tolist()


def _chain(store: bytes, size: int, table: Sequence[int], sector: int) -> bytes:
    """The sectors that `table` links from this one on. A damaged table may go in a circle."""
    parts: list[bytes] = []
    while sector <= _LAST_SECTOR and len(parts) * size < len(store):
        parts.append(store[sector * size : (sector + 1) * size])
        sector = table[sector]
    return b"".join(parts)


def _workbook_stream(content: bytes) -> bytes:
    size = 4096 if content[30] == 12 else 512
    store = content[size:]
    directory, _, small_limit, small_table, _, more = struct.unpack_from("<6I", content, 48)
    sectors, most = _numbers(content[76:512]), len(store) // size + 1
    while more <= _LAST_SECTOR and len(sectors) < most:
        *listed, more = _numbers(store[more * size : (more + 1) * size])
        sectors += listed
    table = _numbers(b"".join(store[s * size : (s + 1) * size] for s in sectors[:most]))
    entries = _chain(store, size, table, directory)
    for at in range(0, len(entries), 128):
        name = entries[at : at + 64].decode("utf-16-le", "replace").partition("\0")[0]
        if name.casefold() in ("workbook", "book"):
            first, length = struct.unpack_from("<II", entries, at + 116)
            if length >= small_limit:
                return _chain(store, size, table, first)
            small = _chain(store, size, table, struct.unpack_from("<I", entries, 116)[0])
            return _chain(small, 64, _numbers(_chain(store, size, table, small_table)), first)
    raise ValueError("no workbook in the container")
