from datetime import timedelta

import pytest

from galecast.errors import InputError
from galecast.settings.loading import load_settings

NORTH = "[sites.north-2]\ncapacity_kw = 92000\n"


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "galecast.toml").write_text(text, encoding)
        return load_settings(tmp_path / "galecast.toml")

    return load


def test_capacity_is_all_that_a_site_needs(load):
    settings = load(NORTH, "utf-8-sig")
    site = settings.sites["north-2"]
    assert (site.step, site.horizon, site.model) == (timedelta(minutes=10), timedelta(hours=24), "tlgp")
    assert site.levels == (0.5, 0.8, 0.9, 0.95)
    assert (settings.http.host, settings.kafka.topic("scada")) == ("127.0.0.1", "galecast.scada")


def test_the_environment_overrides_the_file_and_adds_to_it(load, monkeypatch):
    monkeypatch.setenv("GALECAST_KAFKA__BOOTSTRAP_SERVERS", "[::1]:9093")
    monkeypatch.setenv("GALECAST_SITES__NORTH_2__CAPACITY_KW", "5")
    monkeypatch.setenv("GALECAST_SITES__NORTH_2__LEVELS", "[0.9, 0.6]")
    monkeypatch.setenv("GALECAST_SITES__SOUTH__CAPACITY_KW", "7")
    monkeypatch.setenv("GALECAST_PORT", "tcp://what-kubernetes-sets")
    settings = load(NORTH)
    assert settings.kafka.bootstrap_servers == "[::1]:9093"
    assert {name: site.capacity_kw for name, site in settings.sites.items()} == {"north-2": 5, "south": 7}
    assert settings.sites["north-2"].levels == (0.6, 0.9)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (NORTH + "horizen = '6h'", "sites.north-2.horizen: no such setting here; did you mean horizon"),
        ("[kafak]", "did you mean kafka"),
        ("[sites.north]", "sites.north.capacity_kw: Field required"),
        ("sites.north.capacity_kw = inf", "capacity_kw"),
        ("sites.north.capacity_kw = 0", "capacity_kw"),
        (NORTH + "step = 'soon'", "step"),
        ("capacity_kw = ", "not valid TOML"),
    ],
)
def test_a_mistake_is_named(load, text, said):
    with pytest.raises(InputError, match=said):
        load(text)


def test_a_misspelt_variable_is_an_error(monkeypatch):
    monkeypatch.setenv("GALECAST_HTTP__PROT", "1")
    with pytest.raises(InputError, match="did you mean port"):
        load_settings()


def test_a_file_that_cannot_be_read_is_named(load, tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*absent\.toml"):
        load_settings(tmp_path / "absent.toml")
    with pytest.raises(InputError, match="not UTF-8"):
        load(NORTH, "utf-16")
