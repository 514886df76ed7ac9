import pytest

from galecast.errors import InputError
from galecast.settings.loading import load_settings, validate_settings

DEFAULTS = {
    "capacity_kw": 9,
    "step": "15min",
    "turbines": {"A": 9},
    "scada_file": {"timezone": "UTC", "stamps": "start"},
}


def test_a_sites_own_wins_and_only_tables_of_settings_are_merged():
    own = {"step": "1h", "turbines": {"B": 9}, "scada_file": {"stamps": "end"}}
    plain, other = validate_settings({"site_defaults": DEFAULTS, "sites": {"a": {}, "b": own}}).sites.values()
    assert (plain.capacity_kw, plain.step_s, other.step_s, other.turbines) == (9, 900, 3600, {"B": 9})
    assert (other.scada_file.timezone, other.scada_file.stamps) == ("UTC", "end")


def test_a_variable_can_set_one(monkeypatch, tmp_path):
    (tmp_path / "g.toml").write_text("sites.a.capacity_kw = 9")
    monkeypatch.setenv("GALECAST_SITE_DEFAULTS__HORIZON", "2h")
    assert load_settings(tmp_path / "g.toml").sites["a"].spec.horizon == 12


def test_a_bad_default_is_named_once_and_where_it_was_written():
    sites = {f"site-{number}": {"capacity_kw": 9} for number in range(20)} | {"last": {}}
    with pytest.raises(InputError) as raised:
        validate_settings({"site_defaults": {"horizn": "1h"}, "sites": sites})
    assert str(raised.value) == (
        "bad settings: site_defaults.horizn: no such setting here; did you mean horizon?; "
        "sites.last.capacity_kw: Field required"
    )
