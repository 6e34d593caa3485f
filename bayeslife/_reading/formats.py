"""Telling what kind of file some bytes are, and opening those that are not text or workbooks."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from pathlib import PurePath
from typing import Any

from bayeslife._errors import BayeslifeError
from bayeslife._reading import files

_PACKED: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}
_BY_START = {
    "Stata": rb"<stata_dta>|[\x69-\x73][\x01\x02]\x01\x00",
    "SPSS": rb"\$FL[23]@",
    "SAS": rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}",
    "R data": rb"RD[AX]\d\n|X\n\x00\x00\x00",
    "Arrow or Feather": rb"ARROW1|FEA1",
    "HDF5 or netCDF": rb"\x89HDF|CDF[\x01\x02]",
    "MATLAB": rb"MATLAB \d\.\d MAT",
    "NumPy": rb"\x93NUMPY",
    "pickle": rb"\x80[\x02-\x05]",
    "SQLite": rb"SQLite format",
    "PDF": rb"%PDF-",
    "image": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a",
    "Zstandard": rb"\x28\xb5\x2f\xfd",
    "7-Zip or RAR": rb"7z\xbc\xaf|Rar!\x1a",
    "JSON": rb'(\xef\xbb\xbf)?\s*(\[\s*[\[{]|\{\s*")',
    "HTML or XML": rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)",
}
_BY_SUFFIX = {".jmp": "JMP", ".docx": "Word", ".doc": "Word", ".numbers": "Numbers"}
_BY_SUFFIX |= dict.fromkeys((".mtw", ".mwx", ".mpj", ".mpx"), "Minitab")


def unpacked(content: bytes | str) -> bytes | str:
    """The content of a gzip, bzip2 or xz file; anything else as it is."""
    for start, module in _PACKED.items():
        if isinstance(content, bytes) and re.match(start, content):
            try:
                with module.open(io.BytesIO(content)) as file:
                    content = file.read(files.MAX_BYTES + 1)
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise BayeslifeError("The compressed file is damaged. Pack it again.") from error
            limit = f"{files.MAX_BYTES // 10**6} MB, once unpacked"
            files.require_small(len(content) > files.MAX_BYTES, limit)
    return content


def kind_of(name: str, content: bytes | str) -> str:
    """One of "text", "workbook" and "parquet". Any other known format is refused by name."""
    head = content[:200].encode(errors="replace") if isinstance(content, str) else content[:200]
    other = next((kind for kind, start in _BY_START.items() if re.match(start, head)), None)
    if not other and b"\0" in head:
        other = _BY_SUFFIX.get(PurePath(name).suffix.casefold())
    if other:
        raise BayeslifeError(
            f"The file's format is {other}, which is not read. Save it as CSV, .xlsx or Parquet, "
            "or load it with pandas and pass the DataFrame."
        )
    if isinstance(content, bytes) and content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return "workbook"
    return "parquet" if isinstance(content, bytes) and head.startswith(b"PAR1\x15") else "text"


def parquet_table(content: Any) -> Any:
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError as error:
        raise BayeslifeError(
            "Reading Parquet needs pyarrow. Install it (pip install pyarrow), or save as CSV."
        ) from error
    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        about = file.metadata
        files.require_small(about.num_rows > files.MAX_ROWS, f"{files.MAX_ROWS:,} rows")
        files.require_few_cells(about.num_rows, about.num_columns)
        files.require_small_unpacked(
            sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        )
        return file.read()
    except (pyarrow.ArrowException, OSError) as error:
        raise BayeslifeError("The Parquet file is damaged. Save it again.") from error
