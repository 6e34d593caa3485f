"""From a workbook's bytes to the rows of its sheets."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from bayeslife._errors import BayeslifeError, unknown
from bayeslife._reading import xls
from bayeslife._reading.files import require_few_cells, require_small_unpacked

#: A cell with an error value, or with a formula that has never been calculated.
_NO_VALUE = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?:[^>]* t="e"'
    rb'|(?![^>]* t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>)'
)
_ROW = re.compile(rb"<(?:\w+:)?row\b([^>]*)>")
_CELL = re.compile(rb"<(?:\w+:)?c\b([^>]*)>")
_PLACE = re.compile(rb"""\br=["']([A-Z]*)(\d+)""")


def sheets(content: Any, sheet: str | int | None) -> dict[str, list[list[Any]]]:
    """The rows of the chosen sheet, or of every sheet that has any."""
    from python_calamine import CalamineError, CalamineWorkbook

    damage = (zipfile.BadZipFile, zlib.error, ElementTree.ParseError, OSError, EOFError)
    try:
        zipped = content.startswith(b"PK")
        parts = _sheet_parts(content) if zipped else {}
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = book.sheet_names
        errors = {} if zipped else dict(zip(names, xls.error_cells(content), strict=False))
        if sheet is not None:
            by_number = {str(number): name for number, name in enumerate(names, start=1)}
            by_name = by_number | {name.casefold(): name for name in names}
            if str(sheet).casefold() not in by_name:
                raise unknown("sheet", sheet, names)
            names = [by_name[str(sheet).casefold()]]
        rows = {}
        for name in names:
            if name in parts:
                with zipfile.ZipFile(io.BytesIO(content)) as archive:
                    errors[name] = _checked(archive.read(parts[name]))
            rows[name] = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            _mark_errors(rows[name], errors.get(name, []))
    except (CalamineError, *damage) as error:
        raise BayeslifeError(
            "The workbook cannot be opened: it is damaged, or protected by a password. "
            "Save it again as .xlsx or CSV."
        ) from error
    return {name: cells for name, cells in rows.items() if cells}


def _sheet_parts(content: bytes) -> dict[str, str]:
    """Where in an .xlsx archive each sheet is."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        require_small_unpacked(sum(item.file_size for item in archive.infolist()))
        parts = set(archive.namelist())
        if not parts & {"[Content_Types].xml", "content.xml"}:
            raise BayeslifeError("This is a ZIP archive, not a workbook. Unpack it first.")
        if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= parts:
            return {}
        targets = {
            link.get("Id"): "xl/" + link.get("Target", "").removeprefix("/xl/")
            for link in ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        }
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    return {
        sheet.get("name", ""): targets[link]
        for sheet in book.iterfind(".//{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id") and targets.get(link) in parts
    }


def _checked(sheet: bytes) -> list[tuple[int, int]]:
    """The places of the cells without values, once the sheet is known to be small enough.

    A stray value in a far corner makes a small file a huge table. The size that a sheet declares
    is no guide: it may be absent, and it counts cells that are only formatted.
    """
    height = width = 0
    for row, column in _last_values(sheet):
        height, width = max(height, row), max(width, column)
        require_few_cells(height, width)
    return [(int(row), _column_number(letters)) for letters, row in _NO_VALUE.findall(sheet)]


def _last_values(sheet: bytes) -> Iterator[tuple[int, int]]:
    """The place of each row's last value. Rows and cells may leave their places unstated."""
    rows, number = _ROW.finditer(sheet), 0
    row = next(rows, None)
    while row:
        place, begin, row = _PLACE.search(row[1]), row.end(), next(rows, None)
        number = int(place[2]) if place else number + 1
        stop = row.start() if row else len(sheet)
        end = max(sheet.rfind(b"v>", begin, stop), sheet.rfind(b"is>", begin, stop))
        for back, attributes in enumerate(reversed(cells := _CELL.findall(sheet, begin, end))):
            if place := _PLACE.search(attributes):
                yield max(number, int(place[2])), _column_number(place[1]) + back
                break
        else:
            yield number * bool(cells), len(cells)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**i for i, letter in enumerate(letters[::-1]))


def _mark_errors(cells: list[list[Any]], places: list[tuple[int, int]]) -> None:
    """Calamine gives these as empty cells, and an empty upper bound would mean a survivor."""
    for row, column in places:
        require_few_cells(row, column)
        cells.extend([] for _ in range(row - len(cells)))
        cells[row - 1].extend([""] * (column - len(cells[row - 1])))
        cells[row - 1][column - 1] = "#ERROR"
