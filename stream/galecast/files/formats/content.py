"""A file's bytes: unpacked, within the size limit, and known by what they hold and not by the file's name."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal, TypeAlias

from galecast.errors import InputError
from galecast.files.sources import Source

Format: TypeAlias = Literal["text", "workbook", "parquet", "grib", "netcdf"]

MAX_BYTES = 10**9
MAX_ROWS = 10**7
MAX_CELLS = 4 * 10**7  # in the columns that are used: each costs some 150 bytes while its file is read
_CHUNK = 2**20
_PACKED = {b"\x1f\x8b": gzip, b"BZh9": bz2, b"\xfd7zXZ": lzma}
_SIGNATURES: dict[bytes, Format] = {
    b"PK\x03\x04": "workbook",
    b"\xd0\xcf\x11\xe0": "workbook",
    b"PAR1": "parquet",
    b"GRIB": "grib",
    b"CDF\x01": "netcdf",
    b"CDF\x02": "netcdf",
    b"CDF\x05": "netcdf",
    b"\x89HDF": "netcdf",
}
_GRIB_AFTER_HEADER = re.compile(rb"GRIB(?s:...)[\x01\x02]")  # a WMO bulletin has some lines of text first
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_BEYOND_ASCII = re.compile(rb"[\x80-\xff]+")


def too_large(path: Source, what: str) -> InputError:
    return InputError(f"{path} is past the size limit of {what}: split it into several files, or leave columns out")


def read_content(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise too_large(path, f"{MAX_BYTES / 1e9:g} GB")
        with path.open("rb") as file:
            content = _read_within_limit(path, file)
        for signature, packer in _PACKED.items():
            if content.startswith(signature):
                content = _read_within_limit(path, packer.open(io.BytesIO(content)))
        if content.startswith(b"PK\x03\x04"):
            content = _unzip(path, content)
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
        raise InputError(f"cannot read {path}: {reason}") from None
    if content[257:262] == b"ustar":
        raise InputError(f"{path} is a tar archive: unpack it, and name the files to read")
    if not content or content.isspace():
        raise InputError(f"{path} is empty")
    return content


def _read_within_limit(path: Path, file: io.BufferedIOBase) -> bytes:
    gathered = io.BytesIO()
    while chunk := file.read(_CHUNK):
        gathered.write(chunk)
        if gathered.tell() > MAX_BYTES:
            raise too_large(path, f"{MAX_BYTES / 1e9:g} GB unpacked")
    return gathered.getvalue()


def _unzip(path: Path, content: bytes) -> bytes:
    """A workbook is a zip archive too, and is left as it is."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    members = [m for m in archive.infolist() if not m.is_dir() and not m.filename.startswith("__MACOSX")]
    if sum(member.file_size for member in members) > MAX_BYTES:
        raise too_large(path, f"{MAX_BYTES / 1e9:g} GB unpacked")
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        return content
    members = [member for member in members if member.filename.endswith(".kml")] or members  # a KMZ may have icons
    if len(members) != 1:
        raise InputError(f"{path} is an archive of {len(members)} files: unpack it, and name those to read")
    return archive.read(members[0])


def format_of(content: bytes) -> Format:
    if known := next((name for signature, name in _SIGNATURES.items() if content.startswith(signature)), None):
        return known
    return "grib" if _GRIB_AFTER_HEADER.search(content, 0, 1024) else "text"


def detect_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    try:
        # The head decides: a bad byte further down spoils its own row, and no other.
        codecs.getincrementaldecoder("utf-8")().decode(content[:_CHUNK])
    except UnicodeDecodeError:
        return _code_page(content[:_CHUNK])
    return "utf-8"


def _code_page(head: bytes) -> str:
    """Western text has a letter beyond ASCII here and there. Only whole words of them call for a guess."""
    lines = [line for line in head.splitlines() if any(len(run) > 3 for run in _BEYOND_ASCII.findall(line))]
    if not lines:
        return "cp1252"
    from charset_normalizer import from_bytes

    guess = from_bytes(b"\n".join(lines[:100]), cp_isolation=["gb18030", "cp1251", "cp932", "cp949", "cp1253"]).best()
    return guess.encoding if guess else "cp1252"


@contextmanager
def needing_extra(path: Path, extra: str, kind: str) -> Iterator[None]:
    """Explain a missing library, and the many errors that one raises over a damaged file."""
    try:
        yield
    except ImportError as error:
        raise InputError(f"{path} is {kind}, which needs {error.name}: pip install 'galecast[{extra}]'") from None
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"cannot read {path} as {kind}: {str(error) or type(error).__name__}") from None
