"""From a file's bytes to a table, by the reader for its format."""

import re
from pathlib import Path

from galecast.errors import InputError
from galecast.files.account import Account
from galecast.files.formats.binary_tables import read_parquet, read_workbook
from galecast.files.formats.content import detect_encoding, format_of, read_content
from galecast.files.formats.delimited import read_delimited
from galecast.files.formats.frames import read_frame
from galecast.files.formats.open_meteo import read_json
from galecast.files.formats.table import Table
from galecast.files.sources import Frame, Source
from galecast.settings.files import TableSettings


def open_table(source: Source, settings: TableSettings, account: Account) -> Table:
    if isinstance(source, Frame):
        return read_frame(source)
    return table_in(source, read_content(source), settings, account)


def table_in(path: Path, content: bytes, settings: TableSettings, account: Account) -> Table:
    match format_of(content):
        case "workbook":
            return read_workbook(path, content, settings.sheet, account.section)
        case "parquet":
            return read_parquet(path, content)
        case "grib" | "netcdf":
            raise InputError(f"{path} is a weather grid, not a table: give it as --nwp")
    encoding = settings.encoding or detect_encoding(content)
    try:
        start = content[:256].decode(encoding, errors="replace")
    except (LookupError, UnicodeError):
        raise InputError(f"{account.section}.encoding: there is no encoding {encoding!r}") from None
    if not encoding.startswith("utf") and not settings.encoding:
        account.note(f"text is not UTF-8, and is read as {encoding} ({account.section}.encoding changes that)")
    if re.match(r"\s*(\[\s*)?\{", start):
        return read_json(path, content.decode(encoding, errors="replace"))
    return read_delimited(path, content, encoding)
