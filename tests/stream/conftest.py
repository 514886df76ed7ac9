from functools import partial
from types import SimpleNamespace

import pytest

from galecast.messages.inputs import Reading
from tests.support import command
from tests.support.exports import lines
from tests.support.farm import CAPACITY_KW, synthetic_farm
from tests.support.kafka_rig import Rig
from tests.support.registry import running_registry


@pytest.fixture
def rig(broker, tmp_path):
    with Rig(broker, tmp_path) as deployment:
        yield deployment


@pytest.fixture
def registry():
    with running_registry() as stand_in:
        yield stand_in


@pytest.fixture
def galecast(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return partial(command.run, capsys)


@pytest.fixture(scope="session")
def farm(tmp_path_factory):
    """Five days as plain files."""
    folder, messages = tmp_path_factory.mktemp("farm"), synthetic_farm(days=5)
    readings = [message for message in messages if isinstance(message, Reading)]
    scada = (f"{r.time:%FT%TZ},{r.power_kw},{r.wind_speed},{r.wind_direction}" for r in readings)
    nwp = (
        f"{run.issued_at:%FT%TZ},{time:%FT%TZ},{speed},{direction}"
        for run in messages
        if not isinstance(run, Reading)
        for time, speed, direction in zip(run.time, run.wind_speed, run.wind_direction, strict=True)
    )
    paths = {"config": folder / "galecast.toml", "scada": folder / "scada.csv", "nwp": folder / "nwp.csv"}
    paths["config"].write_text(f"[sites.north]\ncapacity_kw = {CAPACITY_KW}\n")
    paths["scada"].write_text(lines("time,power_kw,wind_speed,wind_direction", scada))
    paths["nwp"].write_text(lines("issued_at,time,wind_speed,wind_direction", nwp))
    options = [word for name, path in paths.items() for word in (f"--{name}", path)]
    return SimpleNamespace(**paths, paths=paths, options=options, messages=messages, readings=readings)
