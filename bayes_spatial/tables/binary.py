"""Excel, Stata and Parquet files, whose cells know whether they are numbers."""

import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.parquet as pq

from bayes_spatial.errors import InputError, suggest
from bayes_spatial.limits import MOST_FILE_BYTES, MOST_ROWS, require_memory
from bayes_spatial.tables.sheet import Sheet

ERROR_CELL = "#ERROR"
_BYTES_A_CELL = 50
_UNCALCULATED = re.compile(
    rb"<c r=\"(\w+)\"(?![^>]*t=\"str\")[^>]*><f[^<]*(</f>)?(<v ?/>|<v></v>)?</c>"
)


def read_workbook(path: Path, chosen: str | None, is_zipped: bool) -> list[Sheet]:
    """The chosen sheet, or else every one that has cells."""
    if is_zipped:
        _inspect_workbook(path)
    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        book = pd.ExcelFile(file, engine="openpyxl" if is_zipped else "xlrd")
        names = list(map(str, book.sheet_names))
        if chosen is not None and chosen not in names:
            raise InputError(f"{path}: there is no sheet '{chosen}'. {suggest(chosen, names)}")
        sheets = [_sheet(book, name) for name in ([chosen] if chosen else names)]
    return [sheet for sheet in sheets if sheet.rows]


def _sheet(book: pd.ExcelFile, name: str) -> Sheet:
    cells = pd.read_excel(book, name, header=None, dtype=object, na_filter=False)
    # Pandas reads #DIV/0! and the like as missing, which would pass for a suppressed cell.
    rows = enumerate(cells.where(cells.notna(), ERROR_CELL).to_numpy().tolist(), 1)
    kept = {number: row for number, row in rows if "".join(map(str, row)).strip()}
    return Sheet(list(kept.values()), list(kept), name)


def _inspect_workbook(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        size = sum(part.file_size for part in archive.infolist())
        if size > MOST_FILE_BYTES:
            raise too_large(path, size)
        require_memory(3 * size, f"{path}: reading it", "Save the table as Parquet.")
        for name in archive.namelist():
            if "worksheets/" in name and (cell := _UNCALCULATED.search(archive.read(name))):
                raise InputError(
                    f"{path}: the formula in cell {cell[1].decode()} was saved without its value. "
                    "Open the workbook in a spreadsheet and save it again."
                )


def read_parquet(path: Path) -> pd.DataFrame:
    with path.open("rb") as file:  # given a name, the library would also open a URL
        parquet = pq.ParquetFile(file)
        _require_room(path, parquet.metadata.num_rows, parquet.metadata.num_columns)
        frame: pd.DataFrame = parquet.read().to_pandas()
    return frame


def read_stata(path: Path) -> pd.DataFrame:
    """A labelled value is read as its label, which is also what Stata exports."""
    require_memory(20 * path.stat().st_size, f"{path}: reading it", "Drop the unused variables.")
    with path.open("rb") as file:
        frame: Any = pd.read_stata(file)
    _require_room(path, *frame.shape)
    return pd.DataFrame(frame)


def too_large(path: Path, size: int) -> InputError:
    return InputError(
        f"{path}: a table's file may hold {MOST_FILE_BYTES / 1e9:g} GB, and this holds "
        f"{size / 1e9:,.1f} GB. Keep only the rows and columns that the study needs."
    )


def _require_room(path: Path, rows: int, columns: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(
            f"{path}: a table may have {MOST_ROWS:,} rows, and this has {rows:,}. Take a sample."
        )
    require_memory(_BYTES_A_CELL * rows * columns, f"{path}: reading it", "Drop unused columns.")
