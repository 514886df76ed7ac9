"""From a file's bytes to a table, by the reader for its format."""

import json
import re
from pathlib import Path

from galecast.errors import InputError
from galecast.files.account import Account
from galecast.files.formats import met_norway, open_meteo
from galecast.files.formats.binary_tables import read_parquet, read_workbook
from galecast.files.formats.content import detect_encoding, format_of, read_content
from galecast.files.formats.delimited import read_delimited
from galecast.files.formats.elements import elements
from galecast.files.formats.frames import read_frame
from galecast.files.formats.mosmix import read_mosmix
from galecast.files.formats.places import Place
from galecast.files.formats.table import Table
from galecast.files.sources import Frame, Source
from galecast.settings.files import TableSettings

_XML_ROOT = re.compile(r"(?s)\s*(?:<\?.*?\?>\s*|<!--.*?-->\s*)*+<(?:\w+:)?(!DOCTYPE|\w+)(?=\s|>\s*<\w)")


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
        start = content[:4096].decode(encoding, errors="replace")
    except (LookupError, UnicodeError):
        raise InputError(f"{account.section}.encoding: there is no encoding {encoding!r}") from None
    if not encoding.startswith("utf") and not settings.encoding:
        account.note(f"text is not UTF-8, and is read as {encoding} ({account.section}.encoding changes that)")
    if re.match(r"\s*(\[\s*)?\{", start):
        return _read_json(path, content.decode(encoding, errors="replace"), Place.of_site(settings), account)
    if root := _XML_ROOT.match(start):
        read = {"kml": read_mosmix, "!DOCTYPE": read_mosmix, "weatherdata": met_norway.read_xml}.get(root[1])
        if read is None:
            raise InputError(f"{path} is XML, but neither MOSMIX nor a Locationforecast: export it as a table")
        return read(path, elements(path, content, encoding), Place.of_site(settings), account)
    return read_delimited(path, content, encoding)


def _read_json(path: Path, text: str, site: Place | None, account: Account) -> Table:
    try:
        answer = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None
    if met_norway.is_locationforecast(answer):
        return met_norway.read_json(path, answer, site, account)
    return open_meteo.read_json(path, answer)
