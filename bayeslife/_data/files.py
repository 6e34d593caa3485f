"""From a file's bytes to its text, or to the rows of one sheet."""

import codecs
import io
import os
import re
import sys
import zipfile
from pathlib import Path
from typing import Any

from bayeslife._errors import BayeslifeError, unknown

MAX_BYTES = 100_000_000
MAX_ROWS = 5_000_000
_MAX_UNPACKED_BYTES = 500_000_000
_MAX_CELLS = 50_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950)] + ["gb18030"]
_PASTED = re.compile(r"[\d\s.,;+<>eE-]*\d[\s.,;+]*")


def load(source: Any) -> tuple[str, bytes | str]:
    """The name and content of a path, an open file, "-" (standard input) or pasted text."""
    if isinstance(source, str) and source == "-":
        source = sys.stdin.buffer
    if hasattr(source, "read"):
        name, content = "", source.read(MAX_BYTES + 1)
    elif not isinstance(source, str | os.PathLike):
        raise BayeslifeError(f"Cannot read a {type(source).__name__}; give a path or a DataFrame.")
    elif isinstance(source, str) and not os.path.exists(source) and _is_pasted(source):
        name, content = "", source
    else:
        path = Path(source).expanduser()
        try:
            _require_small(path.stat().st_size > MAX_BYTES, f"{MAX_BYTES // 10**6} MB")
            with path.open("rb") as file:
                name, content = path.name, file.read(MAX_BYTES + 1)
        except OSError as error:
            raise BayeslifeError(f"Cannot read {str(path)!r}: {error.strerror}.") from error
    _require_small(len(content) > MAX_BYTES, f"{MAX_BYTES // 10**6} MB")
    return name, content


def _is_pasted(text: str) -> bool:
    return "\n" in text or bool(
        re.search(r"[\s,;]", text) and _PASTED.fullmatch(text[:2000].rstrip("eE<>-"))
    )


def _require_small(too_large: bool, limit: str) -> None:
    if too_large:
        raise BayeslifeError(
            f"The file is over the size limit of {limit}. Keep only the columns that are needed, "
            "group equal rows with a count column, or pass arrays to bl.LifeData."
        )


def is_workbook(content: bytes | str) -> bool:
    return isinstance(content, bytes) and content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def decode(content: bytes | str, encoding: str | None) -> tuple[list[str], str]:
    """The lines of a text file, and the encoding that they were read in."""
    if isinstance(content, bytes):
        encoding = encoding or _encoding(content)
        try:
            content = content.decode(encoding)
        except (LookupError, UnicodeError) as error:
            raise BayeslifeError(
                f"The file cannot be read as {encoding!r} text. Name its encoding with "
                "encoding= (--encoding), or save it as UTF-8."
            ) from error
    if "\0" in content:
        raise BayeslifeError("This is neither a text file nor a workbook. Save it as CSV or .xlsx.")
    text = (
        content.lstrip("\ufeff")
        .rstrip("\x1a")
        .replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace("\r", "\n")
    )
    _require_small(text.count("\n") > MAX_ROWS, f"{MAX_ROWS:,} rows")
    return text.split("\n"), encoding or ""


def _encoding(content: bytes) -> str:
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    even, odd = content[0:400:2], content[1:400:2]
    if 2 * max(even.count(0), odd.count(0)) > len(even):
        return "utf-16-le" if odd.count(0) > even.count(0) else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        from charset_normalizer import from_bytes

        # Accents here and there are Western; a detector guesses wildly on so few letters.
        if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", content):
            return "cp1252"
        words = b"\n".join(re.findall(rb"[^\n\x80-\xff]{0,40}[\x80-\xff][^\n]*", content[:100_000]))
        best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
        return best.encoding if best else "latin-1"
    return "utf-8"


def sheets(content: Any, sheet: str | int | None) -> dict[str, list[list[Any]]]:
    """The rows of the chosen sheet, or of every sheet that has any."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if content.startswith(b"PK"):
            _require_small_when_unpacked(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = book.sheet_names
        if sheet is not None:
            by_number = {str(number): name for number, name in enumerate(names, start=1)}
            by_name = by_number | {name.casefold(): name for name in names}
            if str(sheet).casefold() not in by_name:
                raise unknown("sheet", sheet, names)
            names = [by_name[str(sheet).casefold()]]
        rows = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names
        }
    except (CalamineError, zipfile.BadZipFile, OSError) as error:
        raise BayeslifeError(
            "The workbook cannot be opened: it is damaged, or protected by a password. "
            "Save it again as .xlsx or CSV."
        ) from error
    return {name: cells for name, cells in rows.items() if cells}


def _require_small_when_unpacked(content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(item.file_size for item in archive.infolist())
        _require_small(size > _MAX_UNPACKED_BYTES, f"{_MAX_UNPACKED_BYTES // 10**6} MB unpacked")
        for name in archive.namelist():
            # A stray cell in a far corner makes a small file a huge table.
            with archive.open(name) as part:
                corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', part.read(4096))
            if corner:
                columns = sum((letter - 64) * 26**i for i, letter in enumerate(corner[1][::-1]))
                _require_small(columns * int(corner[2]) > _MAX_CELLS, f"{_MAX_CELLS:,} cells")
