from datetime import timedelta

import pytest

from galecast.errors import InputError
from galecast.settings.loading import load_settings, validate_settings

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


@pytest.mark.parametrize(
    ("line", "fix"),
    [
        ("step = 10min", "put the value in quotes"),
        ("scada_file.timezone = Europe/Berlin", "put the value in quotes"),
        ("step: '10min'", "not a colon"),
        ("step = “10min”", "straight quotes"),
        ('step = "10min', "close the quotes"),
        ("hub_height_m = 110,5", "decimal point"),
        ("hub_height_m = 110 m", "the number alone"),
        ("levels = [0.5, 0.9", "close the list"),
        ("levels = 0.5, 0.9", "square brackets"),
        ("nwp_file.power = False", "lower case"),
        ('scada_file.sheet = "C:\\data"', "single quotes"),
        ("[sites.south", "close the table's name"),
        ("[sites.South Hill]", "in quotes"),
        ("capacity_kw = 5", "given twice"),
        ("horizen = '6h'", "did you mean horizon"),
        ("timezone = 'UTC'", r"goes under \[sites.ID.scada_file\] or \[sites.ID.nwp_file\]"),
        ("scada_file = { timezone = 'Berlin' }", "did you mean Europe/Berlin"),
        ("step = 10", "such as '10min'"),
        ("[sites.south]", "add a line capacity_kw"),
    ],
)
def test_a_mistake_has_its_line_and_a_likely_fix(load, line, fix):
    with pytest.raises(InputError, match=fix) as refused:
        load(f"{NORTH}\n{line}\nmodel = 'tlgp'\n".replace("\n", "\r\n"))
    assert "line 4" in str(refused.value)


def test_a_mistake_in_a_repeated_table_has_its_own_line(load):
    period = "[[sites.north-2.schedule]]\nstart = 2026-01-01T00:00:00Z\nend = 2026-01-02T00:00:00Z\nlimit_kw = {}\n"
    with pytest.raises(InputError, match=r"schedule.1.limit_kw: .*line 10 "):
        load(NORTH + period.format(5) + period.format(-5))


def test_a_mistake_does_not_show_a_secret_and_names_the_variable_that_made_it(load, monkeypatch):
    with pytest.raises(InputError, match="line 2") as refused:
        load("[kafka]\nsasl_password = hunter2")
    assert "hunter2" not in str(refused.value)
    monkeypatch.setenv("GALECAST_SITES__NORTH_2__CAPACITY_KW", "lots")
    with pytest.raises(InputError, match="from GALECAST_SITES__NORTH_2__CAPACITY_KW"):
        load(NORTH)


def test_a_misspelt_variable_is_an_error(monkeypatch):
    monkeypatch.setenv("GALECAST_HTTP__PROT", "1")
    with pytest.raises(InputError, match="did you mean port"):
        load_settings()


def test_a_file_that_cannot_be_read_is_named(load, tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*absent\.toml"):
        load_settings(tmp_path / "absent.toml")
    with pytest.raises(InputError, match="not UTF-8"):
        load(NORTH, "utf-16")


def test_a_slip_in_a_tables_name_is_not_taken_for_a_key_of_another():
    with pytest.raises(InputError, match="did you mean sites"):
        validate_settings({"site": {"a": {"capacity_kw": 1}}})
