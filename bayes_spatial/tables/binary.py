"""Excel, Parquet and Feather files, whose cells know whether they are numbers."""

import re
import warnings
import zipfile
from collections.abc import Collection
from typing import IO, Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from bayes_spatial.errors import InputError, suggest
from bayes_spatial.limits import MOST_FILE_BYTES, MOST_ROWS, require_memory
from bayes_spatial.tables.entry import Entry
from bayes_spatial.tables.formats import too_large
from bayes_spatial.tables.sheet import Sheet, Watch
from bayes_spatial.tables.source import heading

ERROR_CELL = "#ERROR"
_BYTES_A_CELL = 50
_UNCALCULATED = re.compile(
    rb"<c r=\"(\w+)\"(?![^>]*t=\"str\")[^>]*><f[^<]*(</f>)?(<v ?/>|<v></v>)?</c>"
)


class Workbook:
    """The chosen sheet, or the one named for the table, or else every one that has cells."""

    def __init__(self, file: IO[bytes], is_zipped: bool, entry: Entry, origin: str) -> None:
        self._size = _inspect_workbook(file, origin) if is_zipped else 0
        file.seek(0)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            self._book = pd.ExcelFile(file, engine="openpyxl" if is_zipped else "xlrd")
        names, chosen = list(map(str, self._book.sheet_names)), entry.source.sheet
        if chosen is not None and chosen not in names:
            raise InputError(f"{origin}: there is no sheet '{chosen}'. {suggest(chosen, names)}")
        self._names, self._table = [chosen] if chosen else names, entry.name

    def sheets(self, expected: Collection[str], watch: Watch | None) -> list[Sheet]:
        for names in ([n for n in self._names if heading(n) == self._table], self._names):
            if watch and len(names) == 1 and self._size > _BYTES_A_CELL * watch.rows:
                watch.look(self._sheet(names[0], watch.rows))
            if sheets := [sheet for name in names if (sheet := self._sheet(name)).rows]:
                return sheets
        return []

    def _sheet(self, name: str, first: int | None = None) -> Sheet:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            cells = pd.read_excel(
                self._book, name, header=None, dtype=object, na_filter=False, nrows=first
            )
        # Pandas reads #DIV/0! and the like as missing, which would pass for a suppressed cell.
        rows = enumerate(cells.where(cells.notna(), ERROR_CELL).to_numpy().tolist(), 1)
        kept = {number: row for number, row in rows if "".join(map(str, row)).strip()}
        return Sheet(list(kept.values()), list(kept), name)


def _inspect_workbook(file: IO[bytes], origin: str) -> int:
    """Returns its size when unpacked."""
    with zipfile.ZipFile(file) as archive:
        size = sum(part.file_size for part in archive.infolist())
        if size > MOST_FILE_BYTES:
            raise too_large(origin, size)
        require_memory(3 * size, f"{origin}: reading it", "Save the table as Parquet.")
        for name in archive.namelist():
            if "worksheets/" in name and (cell := _UNCALCULATED.search(archive.read(name))):
                raise InputError(
                    f"{origin}: the formula in cell {cell[1].decode()} was saved without its "
                    "value. Open the workbook in a spreadsheet and save it again."
                )
    return size


def read_parquet(file: IO[bytes], origin: str) -> pd.DataFrame:
    parquet = pq.ParquetFile(file)
    require_room(origin, parquet.metadata.num_rows, parquet.metadata.num_columns)
    return from_arrow(parquet.read(), origin)


def read_feather(file: IO[bytes], origin: str) -> pd.DataFrame:
    return from_arrow(pa.ipc.open_file(file).read_all(), origin)


def from_arrow(given: Any, origin: str) -> pd.DataFrame:
    """From anything that speaks Arrow, as polars does. A long code beside a null stays exact."""
    table = given if isinstance(given, pa.Table) else pa.table(given)
    require_room(origin, *table.shape)
    frame: pd.DataFrame = table.to_pandas(integer_object_nulls=True)
    return frame


def require_room(origin: str, rows: int, columns: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(
            f"{origin}: a table may have {MOST_ROWS:,} rows, and this has {rows:,}. Take a sample."
        )
    require_memory(_BYTES_A_CELL * rows * columns, f"{origin}: reading it", "Drop unused columns.")
