"""From a file's bytes to its text, or to the rows of one sheet."""

import codecs
import io
import os
import re
import sys
import unicodedata
import zipfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from bayeslife._errors import BayeslifeError, unknown

MAX_BYTES = 100_000_000
MAX_ROWS = 5_000_000
_MAX_UNPACKED_BYTES = 500_000_000
MAX_CELLS = 50_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950)] + ["gb18030"]
_PASTED = re.compile(r"(c?\(|\[|\{)?[\d\s.,;+<>eE-]+[])}]?\s*")
_BRACKETED = re.compile(r"\s*(?:c?\(|\[|\{)([\d\s.,;+<>eE-]+)[])}]\s*")
#: A cell with an error value, or with a formula that has never been calculated.
_NO_VALUE = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?:[^>]* t="e"'
    rb'|(?![^>]* t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>)'
)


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
    return "\n" in text or bool(re.search(r"[\s,;]", text) and _PASTED.fullmatch(text[:2000]))


def require_few_cells(rows: int, columns: int) -> None:
    _require_small(rows * columns > MAX_CELLS, f"{MAX_CELLS:,} cells")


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
        if encoding is None:
            content = _mended(content)
            encoding = _encoding(content)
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
    if bracketed := _BRACKETED.fullmatch(text):
        text = bracketed[1]
    if "```" in text or "|" in text:  # a code fence, or the rule under a table's header
        text = re.sub(r"(?m)^(```\w*|(?=.*\|)[|: ]*---[-|: ]*)$", "", text)
    return unicodedata.normalize("NFC", text).split("\n"), encoding or ""


def _mended(content: bytes) -> bytes:
    """UTF-8 into which a few Windows letters have strayed, as pure UTF-8."""
    if content.isascii() or b"\0" in content:
        return content
    text = content.decode("utf-8", "surrogateescape")
    strays = re.compile("[\udc80-\udcff]")
    sample = re.findall(r"[^\0-\x7f]", text[:1_000_000])
    if 3 * len(strays.findall("".join(sample))) > len(sample):
        return content
    return strays.sub(
        lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace"), text
    ).encode()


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
        if content.startswith(b"PK"):
            _mark_cells_without_values(content, rows)
    except (CalamineError, zipfile.BadZipFile, ElementTree.ParseError, OSError) as error:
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
                require_few_cells(int(corner[2]), _column_number(corner[1]))


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**i for i, letter in enumerate(letters[::-1]))


def _mark_cells_without_values(content: bytes, rows: dict[str, list[list[Any]]]) -> None:
    """Calamine gives these as empty cells, and an empty upper bound would mean a survivor."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = set(archive.namelist())
        if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= parts:
            return
        targets = {
            link.get("Id"): "xl/" + link.get("Target", "").removeprefix("/xl/")
            for link in ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        }
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(
            ".//{*}sheet"
        ):
            cells = rows.get(sheet.get("name", ""))
            link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
            if cells is None or targets.get(link) not in parts:
                continue
            for letters, digits in _NO_VALUE.findall(archive.read(targets[link])):
                row, column = int(digits), _column_number(letters)
                require_few_cells(row, column)
                cells.extend([] for _ in range(row - len(cells)))
                cells[row - 1].extend([""] * (column - len(cells[row - 1])))
                cells[row - 1][column - 1] = "#ERROR"
