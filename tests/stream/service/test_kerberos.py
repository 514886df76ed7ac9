"""GSSAPI, against a real KDC and a real broker."""

import pytest

from galecast.broker.local import free_port
from galecast.errors import InputError
from galecast.kafka.connection import Connection, Unreachable
from galecast.settings.kafka import KafkaSettings
from tests.support.farm import synthetic_farm
from tests.support.kafka_broker import listeners, running_broker
from tests.support.kafka_rig import Rig, as_record
from tests.support.kdc import REALM, running_kdc, write_krb5_conf
from tests.support.needs import wait_for

SERVICE, DOMAIN = "broker", "kafka.galecast.test"


@pytest.fixture(scope="module")
def realm(tmp_path_factory):
    directory = tmp_path_factory.mktemp("realm")
    services = {"broker": f"{SERVICE}/{DOMAIN}", "other": f"other/{DOMAIN}"}
    with running_kdc(directory, {**services, "client": "galecast", "brief": "-maxlife 2s brief"}):
        yield directory


@pytest.fixture(scope="module")
def kerberized(realm):
    ports, properties = listeners(KERBEROS="SASL_PLAINTEXT")
    properties |= {
        "sasl.enabled.mechanisms": "GSSAPI",
        "sasl.kerberos.service.name": SERVICE,
        "connections.max.reauth.ms": 2000,
        "listener.name.kerberos.gssapi.sasl.jaas.config": (
            "com.sun.security.auth.module.Krb5LoginModule required useKeyTab=true storeKey=true isInitiator=false "
            f'keyTab="{realm}/broker.keytab" principal="{SERVICE}/{DOMAIN}@{REALM}";'
        ),
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JAVA_TOOL_OPTIONS", f"-Djava.security.krb5.conf={realm}/krb5.conf")
        with running_broker(properties, ports["PLAINTEXT"]) as broker:
            yield broker, ports["KERBEROS"]


@pytest.fixture
def rig(kerberized, realm, tmp_path, monkeypatch):
    monkeypatch.setenv("KRB5_CONFIG", str(realm / "krb5.conf"))
    monkeypatch.setenv("KRB5_CLIENT_KTNAME", str(realm / "client.keytab"))
    monkeypatch.setenv("KRB5CCNAME", f"FILE:{tmp_path}/tickets")
    address = {"bootstrap_servers": f"127.0.0.1:{kerberized[1]}", "security_protocol": "SASL_PLAINTEXT"}
    login = {"sasl_mechanism": "GSSAPI", "sasl_kerberos_service_name": SERVICE, "sasl_kerberos_domain_name": DOMAIN}
    with Rig(kerberized[0], tmp_path) as deployment:
        deployment.configure(["north"], {**address, **login, "partitions": 1})
        yield deployment


def test_a_worker_serves_with_a_keytab(rig):
    messages = synthetic_farm(days=0.1)
    rig.start().wait_for("ready")
    rig.produce(map(as_record, messages))
    rig.assert_exactly_once(messages)


def test_having_no_ticket_is_named(rig, tmp_path, monkeypatch):
    monkeypatch.setenv("KRB5_CLIENT_KTNAME", str(tmp_path / "missing"))
    with pytest.raises(InputError, match=r"gave no ticket for broker@.*kinit"):
        rig.publish([])


@pytest.mark.parametrize(("service", "said"), [("unknown", "not found in Kerberos"), ("other", "refused the GSSAPI")])
def test_a_wrong_service_name_is_named(rig, service, said):
    rig.configure(["north"], {"sasl_kerberos_service_name": service})
    with pytest.raises(InputError, match=f"{said}.*kafka.sasl_kerberos_service_name"):
        rig.publish([])


def test_a_kdc_that_is_down_is_unreachable(rig, tmp_path, monkeypatch):
    write_krb5_conf(tmp_path / "krb5.conf", free_port())
    monkeypatch.setenv("KRB5_CONFIG", str(tmp_path / "krb5.conf"))
    with pytest.raises(Unreachable, match="cannot reach the Kerberos KDC"):
        rig.publish([])


def test_a_ticket_that_expires_while_the_kdc_is_down_is_unreachable(rig, realm, tmp_path, monkeypatch):
    import gssapi

    monkeypatch.setenv("KRB5_CLIENT_KTNAME", str(realm / "brief.keytab"))
    assert str(gssapi.Credentials(usage="initiate").name) == f"brief@{REALM}"
    write_krb5_conf(tmp_path / "krb5.conf", free_port())
    monkeypatch.setenv("KRB5_CONFIG", str(tmp_path / "krb5.conf"))

    def said_to_be_expired():
        with pytest.raises(Unreachable) as failure:
            rig.publish([])
        return "ticket has expired" in str(failure.value)

    assert wait_for(said_to_be_expired, "the ticket to expire")


def test_a_missing_gssapi_gives_the_pip_line(monkeypatch):
    monkeypatch.setattr("aiokafka.conn.gssapi", None)
    with pytest.raises(InputError, match=r"pip install 'galecast\[kerberos\]'"):
        Connection(KafkaSettings(security_protocol="SASL_PLAINTEXT", sasl_mechanism="GSSAPI"))
