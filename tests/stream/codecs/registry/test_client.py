"""What is concluded from a registry's answers, and what never is."""

import asyncio
import base64

import pytest

from galecast.broker.local import free_port
from galecast.codecs.registry import framing
from galecast.codecs.registry.avro_forecasts import forecast_schema
from galecast.codecs.registry.client import MAX_REPLY_BYTES, RegistryDown
from galecast.errors import InputError, Reason
from tests.support.certificates import issue
from tests.support.plant import Desk
from tests.support.registry import framed, running_registry

BODY = b'{"site": "north", "time": "2026-01-05T10:20:00Z", "power_kw": 5}'


def known(registry):
    return framed(registry.add("json", "{}", "JSON"), BODY)


def test_an_unknown_id_is_rejected_and_may_be_given_out_later(registry, monkeypatch):
    desk = Desk(registry)
    assert [desk.one(framed(1, BODY)).reason for _ in range(3)] == [Reason.UNKNOWN_SCHEMA] * 3
    assert registry.lookups == [1]
    monkeypatch.setattr(framing, "REMEMBER_MISS_S", 0)
    assert desk.one(known(registry)).power_kw == 5


@pytest.mark.parametrize(
    "outage",
    [
        (500, {"error_code": 50001}),
        (429, {}),
        (404, b"<html>Not found</html>"),
        (200, b"<html>Log in</html>"),
        (302, {}),
    ],
)
def test_an_answer_that_is_not_about_the_schema_rejects_nothing(registry, outage):
    desk, value = Desk(registry), known(registry)
    registry.outage = outage
    with pytest.raises(RegistryDown, match=f"HTTP {outage[0]}"):
        desk.one(value)
    registry.outage = None
    assert desk.one(value).power_kw == 5
    registry.outage = outage
    assert desk.one(value).power_kw == 5


def test_nor_does_a_wrong_url(registry):
    for url in (f"{registry.url}/api", f"http://127.0.0.1:{free_port()}"):
        with pytest.raises(RegistryDown):
            Desk({"url": url}).one(known(registry))


def test_a_flood_of_unknown_ids_makes_few_lookups_and_hides_no_new_schema(registry):
    desk = Desk(registry)
    assert {desk.one(framed(number, BODY)).reason for number in range(1000, 6000)} == {Reason.UNKNOWN_SCHEMA}
    assert len(registry.lookups) == framing.MISSES_A_MINUTE
    assert desk.one(known(registry)).power_kw == 5


def test_references_that_loop_or_are_missing_and_a_huge_schema(registry):
    numbers = [
        registry.add("a", '"int"', references=[("B", "b")]),
        registry.add("b", '"int"', references=[("A", "a")]),
        registry.add("c", '"int"', references=[("D", "d")]),
        registry.add("huge", " " * MAX_REPLY_BYTES + '"int"'),
        registry.add("xml", "<a/>", "XSD"),
    ]
    assert {Desk(registry).one(framed(number, b"\2")).reason for number in numbers} == {Reason.BAD_SCHEMA}


def test_tls_and_a_login(tmp_path):
    issued = issue(tmp_path)
    (tmp_path / "password").write_text("s3cr:t\n")
    with running_registry(issued.server_context()) as registry:
        registry.authorization = f"Basic {base64.b64encode(b'ada:s3cr:t').decode()}"
        trusting = {"url": registry.url, "ssl_ca_file": issued.ca_file}
        login = {"username": "ada", "password_file": tmp_path / "password"}
        for table in (trusting | login, trusting | {"url": registry.url.replace("//", "//ada:s3cr%3At@")}):
            assert Desk(table).one(known(registry)).power_kw == 5
        wrong = trusting | {"url": registry.url.replace("//", "//ada:s3cr3t@")}
        for table, cause in ((wrong, "refused access"), ({"url": registry.url} | login, "schema_registry.ssl_ca_file")):
            with pytest.raises(RegistryDown, match=cause) as raised:
                Desk(table).one(known(registry))
            assert "s3cr" not in str(raised.value)


def test_a_registry_that_takes_no_new_schema_may_have_ours_already(registry):
    registry.is_read_only = True
    with pytest.raises(InputError, match="galecast schema --avro"):
        asyncio.run(Desk(registry).registry.register("f-value", forecast_schema()))
    number = registry.add("f-value", forecast_schema())
    assert asyncio.run(Desk(registry).registry.register("f-value", forecast_schema())) == number


@pytest.mark.parametrize(
    "table",
    [{"url": "registry:8081"}, {"url": "http://a", "username": "ada"}, {"url": "http://a", "ssl_ca_file": "ca.pem"}],
)
def test_bad_settings(table):
    with pytest.raises(InputError, match=r"kafka\.schema_registry"):
        Desk(table)
