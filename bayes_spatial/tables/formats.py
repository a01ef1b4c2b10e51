"""What kind of file this is, by its first bytes, and what is inside a compressed one."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from typing import IO, Any

from bayes_spatial.errors import InputError
from bayes_spatial.limits import MOST_FILE_BYTES, require_memory
from bayes_spatial.tables.entry import Entry

_READ = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh\d1AY",
    "xz": rb"\xfd7zXZ",
    "zip": rb"PK\x03\x04",
    "xls": rb"\xd0\xcf\x11\xe0",
    "parquet": rb"PAR1",
    "feather": rb"ARROW1\0",
    "stata": rb"<stata_dta>|[\x66-\x73][\0-\x02]\x01",
    "sav": rb"\$FL[23]",
    "sas7bdat": rb"\0{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "rda": rb"RD[XAB][23]\n",
    "rds": rb"X\n\0\0\0[\x02\x03]|A\n[23]\n\d{6}\n",
}
_TEXT = rb"(\xef\xbb\xbf)?\s*"
_NAMED = {
    "a GeoJSON file": _TEXT + rb'\{.*"(FeatureCollection|Topology)"',
    "a JSON file": _TEXT + rb'(\[\s*)?\{\s*"|' + _TEXT + rb'\[\s*\[\s*["\d]',
    "a web page": _TEXT + rb"(?i:<!doctype html|<html|<table)",
    "an XML file": _TEXT + rb"<\?xml",
    "a PC-Axis file": _TEXT + rb'(CHARSET|AXIS-VERSION)="',
    "a PDF file": rb"%PDF-",
    "an SQLite or GeoPackage database": rb"SQLite format 3",
    "an Access database": rb".{4}Standard (Jet|ACE) DB",
    "a shapefile": rb"\0\0\x27\x0a",
    "a dBase file": rb"[\x03\x30\x83].[\x01-\x0c][\x01-\x1f].{8}\0\0",
    "an HDF5 or netCDF file": rb"\x89HDF|CDF[\x01\x02\x05]",
    "a MATLAB file": rb"MATLAB \d\.\d MAT",
    "a NumPy file": rb"\x93NUMPY",
    "a Python pickle": rb"\x80[\x02-\x05]",
    "an SPSS portable file": rb".{0,500}SPSS PORT FILE",
    "an image": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a",
    "a 7-Zip archive": rb"7z\xbc\xaf",
    "a RAR archive": rb"Rar!\x1a",
    "a Zstandard archive": rb"\x28\xb5\x2f\xfd",
    "a tar archive": rb".{257}ustar",
}
_NAMED_BY_MEMBER = {
    "an OpenDocument file": r"content\.xml",
    "a binary Excel workbook (.xlsb)": r"xl/workbook\.bin",
    "a Word document": r"word/document\.xml",
    "a Numbers document": r"Index/Document\.iwa",
}
_BESIDE_DATA = re.compile(r"__macosx|(^|/)\.|/$|read_?me|meta_?data|licen[cs]e|\.pdf$", re.I)
_STREAMS: dict[str, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_MOST_LAYERS, _CHUNK = 3, 2**24


def unpacked(file: IO[bytes], entry: Entry, origin: str) -> tuple[IO[bytes], str]:
    """The table's own bytes, which are never written to disk, and their format."""
    for _ in range(_MOST_LAYERS):
        kind = _format_of(file, origin)
        if kind in _STREAMS:
            file = _in_memory(_STREAMS[kind](file), origin)
        elif kind == "zip":
            archive = zipfile.ZipFile(file)
            names = archive.namelist()
            for what, pattern in _NAMED_BY_MEMBER.items():
                if any(re.fullmatch(pattern, name) for name in names):
                    raise _not_read(origin, what)
            if any(name.startswith("xl/") for name in names):
                return file, "xlsx"
            file = _in_memory(archive.open(_member(names, entry, origin)), origin)
        else:
            return file, kind
    raise InputError(f"{origin}: this is an archive of archives. Unpack it.")


def too_large(origin: object, size: int) -> InputError:
    return InputError(
        f"{origin}: a table's file may hold {MOST_FILE_BYTES / 1e9:g} GB, and this holds "
        f"{size / 1e9:,.1f} GB or more. Keep only the rows and columns that the study needs."
    )


def _format_of(file: IO[bytes], origin: str) -> str:
    start = file.read(2000)
    file.seek(0)
    for kind, pattern in _READ.items():
        if re.match(pattern, start):
            return kind
    for what, pattern in _NAMED.items():
        if re.match(pattern, start, re.DOTALL):
            raise _not_read(origin, what)
    return "text"


def _not_read(origin: str, what: str) -> InputError:
    remedy = "Unpack it." if "archive" in what else "Save the table as CSV."
    return InputError(f"{origin}: this is {what}, which is not read. {remedy}")


def _member(names: list[str], entry: Entry, origin: str) -> str:
    if not entry.source.member and any(name.lower().endswith(".shp") for name in names):
        raise _not_read(origin, "a zipped shapefile")
    return entry.member(names, [n for n in names if not _BESIDE_DATA.search(n)] or names, origin)


def _in_memory(stream: IO[bytes], origin: str) -> IO[bytes]:
    """In steps, since a small archive can hold a file of any size."""
    contents = io.BytesIO()
    with stream:
        while chunk := stream.read(_CHUNK):
            contents.write(chunk)
            if contents.tell() > MOST_FILE_BYTES:
                raise too_large(origin, contents.tell())
            require_memory(2 * contents.tell(), f"{origin}: unpacking it", "Take a sample.")
    contents.seek(0)
    return contents
