"""docs/settings.md agrees with the settings' models.

A table of settings there is headed by its TOML header, such as `[sites.ID]`, then "Default" and "Meaning".
"""

import re
import tomllib
from collections import Counter
from pathlib import Path
from typing import Annotated, get_args, get_origin

import pytest
from pydantic import BaseModel, TypeAdapter

from galecast.settings.asset import DERIVED_KEY
from galecast.settings.loading import Settings

REFERENCE = (Path(__file__).parents[2] / "docs" / "settings.md").read_text(encoding="utf-8")
TABLE = re.compile(r"^\| `\[+([\w.]+)\]+` \| Default \| Meaning \|\n\|[-|]+\n((?:\|.*\n)+)", re.MULTILINE)


def nested_tables(path, hint):
    """The models within a type, each with its path. A key that the user chooses is written as ID."""
    if isinstance(hint, type) and issubclass(hint, BaseModel):
        return [(path, hint)]
    path = (*path, "ID") if get_origin(hint) is dict else path
    return [found for inner in get_args(hint) for found in nested_tables(path, inner)]


def settings_of(path, model):
    for name, field in model.model_fields.items():
        if name == DERIVED_KEY:
            continue
        key = (*path, field.alias or name)
        tables = nested_tables(key, field.annotation)
        for table in tables:
            yield from settings_of(*table)
        if not tables:
            yield ".".join(key), field


def documented():
    for table, rows in TABLE.findall(REFERENCE):
        for row in rows.splitlines():
            key, default, meaning = (cell.strip() for cell in row.strip("|").split("|", 2))
            yield f"{table}.{key.strip('`')}", (default, meaning)


SETTINGS = dict(settings_of((), Settings))
del SETTINGS["site_defaults"]  # its keys are a site's
ROWS = dict(documented())


def test_the_walk_reaches_every_kind_of_nesting():
    assert {"http.port", "kafka.topics.state", "sites.ID.turbines", "sites.ID.schedule.start"} <= SETTINGS.keys()


def test_every_setting_has_one_row():
    counts = Counter(key for key, _ in documented())
    assert [key for key in SETTINGS if counts[key] != 1] == []


def test_every_row_is_a_setting_and_has_a_meaning():
    assert [key for key, (_, meaning) in ROWS.items() if key not in SETTINGS or not meaning] == []


@pytest.mark.parametrize("key", [key for key in SETTINGS if key in ROWS])
def test_the_stated_default_is_the_real_one(key):
    field, (stated, _) = SETTINGS[key], ROWS[key]
    if field.is_required():
        assert stated == "required"
    elif (default := field.get_default(call_default_factory=True)) is None:
        assert stated == "unset"
    else:
        assert re.fullmatch(r"`.+`", stated), f"write {default!r} as TOML, in backticks"
        value = tomllib.loads(f"value = {stated[1:-1]}")["value"]
        hint = Annotated[field.annotation, *field.metadata] if field.metadata else field.annotation
        assert TypeAdapter(hint).validate_python(value) == default
