"""Containers, encodings and separators."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile
from datetime import UTC, date, time
from zoneinfo import ZoneInfo

import openpyxl
import pyarrow as arrow
import pytest
from pyarrow import parquet

from galecast.errors import InputError
from galecast.files.formats import binary_tables, content, delimited, layout
from tests.support.exports import lines, wall_clock

TEXT = lines("time,power_kw,Außen °C", "2024-03-01 00:10,1200.5,3", "2024-03-01 00:20,7.25,4")
CLOCK, POWER = wall_clock("2024-03-01 00:10", 2), [1200.5, 7.25]
EXPECTED = (["2024-03-01 00:10", "2024-03-01 00:20"], POWER)


def zipped(*texts):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for place, text in enumerate(texts):
            archive.writestr(f"{place}.csv", text)
    return packed.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def parquet_of(**columns):
    parquet.write_table(arrow.table(columns), saved := io.BytesIO())
    return saved.getvalue()


SHEET = [["Time", "Power (kW)"], *zip(CLOCK, POWER, strict=True)]
IN_BERLIN = [at.replace(tzinfo=UTC).astimezone(ZoneInfo("Europe/Berlin")) for at in CLOCK]
FILES = {
    **{name: TEXT.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")},
    **{f"separator {mark!r}": TEXT.replace(",", mark) for mark in (";", "\t", "|", ", ", "   ")},
    **{f"line end {end!r}": TEXT.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n")},
    **{packer.__name__: packer.compress(TEXT.encode()) for packer in (gzip, bz2, lzma)},
    "zip": zipped(TEXT),
    "no last line end": TEXT.rstrip(),
    "a separator hint": "sep=;\n" + TEXT.replace(",", ";"),
    "all quoted": lines(",".join(f'"{cell}"' for cell in line.split(",")) for line in TEXT.splitlines()),
    "whole lines quoted": lines(f'"{line}"' for line in TEXT.splitlines()),
    "a separator ends each row": TEXT.replace("3\n", "3,\n").replace("4\n", "4,\n"),
    "spaces": lines("date time power_kw", "2024-03-01 00:10 1200.5", "2024-03-01 00:20 7.25"),
    "Chinese": TEXT.replace("time,power_kw,Außen °C", "时间,实际功率(kW),环境温度").encode("gb18030"),
    "Russian": TEXT.replace("time,power_kw,Außen °C", "Время,Активная мощность (кВт),Температура").encode("cp1251"),
    "workbook": workbook(data=SHEET),
    "workbook with a cover": workbook(cover=[["Monthly report"], ["Made by", "SCADA"]], data=[["North"], [], *SHEET]),
    "workbook with date and time apart": workbook(
        data=[["Date", "Time", "kW"], [date(2024, 3, 1), time(0, 10), 1200.5], [date(2024, 3, 1), time(0, 20), 7.25]]
    ),
    "Parquet": parquet_of(time=CLOCK, power_kw=POWER),
    "Parquet with a zone": parquet_of(power_kw=arrow.array(POWER, "float32"), time=IN_BERLIN, tags=[[1], [2]]),
    "Parquet in nanoseconds": parquet_of(time=arrow.array(CLOCK, arrow.timestamp("ns", "UTC")), power_kw=POWER),
    "gzipped Parquet": gzip.compress(parquet_of(time=CLOCK, power_kw=POWER)),
    "gzipped workbook": gzip.compress(workbook(data=SHEET)),
}


@pytest.mark.parametrize("form", FILES)
def test_every_form_gives_the_same_readings_whatever_the_file_is_called(exports, form):
    read = exports.scada(FILES[form])
    assert (read.times, read.power) == EXPECTED
    assert "skipped" not in read.summary


def test_a_guessed_code_page_is_stated_and_can_be_set(exports):
    polish = TEXT.replace("power_kw", "Wartość").encode("cp1250")
    assert "read as cp1252" in exports.scada(TEXT.encode("cp1252")).summary
    assert exports.scada(polish, encoding="cp1250", power="Wartość").power == POWER
    with pytest.raises(InputError, match="no encoding 'klingon'"):
        exports.scada(polish, encoding="klingon")


def test_data_on_several_sheets_needs_one_named(exports):
    book = workbook(March=SHEET, April=[SHEET[0], *([at, 50] for at in CLOCK)])
    with pytest.raises(InputError, match=r"scada_file\.sheet to one of 'March', 'April'"):
        exports.scada(book)
    assert exports.scada(book, sheet="April").power == [50, 50]


def test_several_files_of_any_forms_make_one_series(exports):
    later = lines("Zeit;Leistung [MW]", "2024-03-01 00:20;0,00725", "2024-03-01 00:30;1,5")
    read = exports.scada(later, workbook(data=SHEET))
    assert read.power == [*POWER, 1500]
    assert "1 row skipped: a repeat of an earlier row (line 3 of export-1.csv)" in read.summary


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (b"", "is empty"),
        ("time,power_kw\n", "no rows with a time and a value"),
        (bytes(range(256)) * 9, "no rows with a time and a value"),
        ("x" * 200_000, "not a table of text"),
        (gzip.compress(TEXT.encode())[:-12], "damaged or cut short"),
        (workbook(data=SHEET)[:900], "damaged or cut short"),
        (parquet_of(time=CLOCK, power_kw=POWER)[:-9], "as Parquet"),
        (zipped(TEXT, TEXT), "an archive of 2 files"),
        (b"GRIB....", "give it as --nwp"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_a_file_that_is_no_table_is_refused_with_the_cause(exports, bad, cause):
    with pytest.raises(InputError, match=cause):
        exports.scada(bad)


def test_a_missing_file_is_named(exports):
    with pytest.raises(InputError, match=r"cannot read .*absent\.csv: No such file"):
        exports.scada(exports.folder / "absent.csv")


def test_a_missing_library_names_the_extra(exports, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(InputError, match=r"needs python_calamine.*\bfiles\b"):
        exports.scada(workbook(data=SHEET))


def test_a_file_past_the_size_limit_is_refused_unread(exports):
    with (path := exports.folder / "huge.csv").open("wb") as sparse:
        sparse.truncate(content.MAX_BYTES + 1)
    with pytest.raises(InputError, match="past the size limit of 1 GB"):
        exports.scada(path)


@pytest.mark.parametrize(
    ("module", "limit", "value", "file"),
    [
        (content, "MAX_BYTES", 5000, gzip.compress(TEXT.encode() * 100)),
        (delimited, "MAX_ROWS", 2, TEXT),
        (layout, "MAX_CELLS", 3, TEXT),
        (binary_tables, "MAX_ROWS", 1, FILES["Parquet"]),
        (binary_tables, "MAX_CELLS", 3, FILES["Parquet"]),
    ],
    ids=["unpacked", "rows", "cells", "Parquet rows", "Parquet cells"],
)
def test_each_other_limit_is_enforced(exports, monkeypatch, module, limit, value, file):
    monkeypatch.setattr(module, limit, value)
    with pytest.raises(InputError, match="past the size limit"):
        exports.scada(file)
