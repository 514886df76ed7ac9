import asyncio
import json
import subprocess

import pytest
from confluent_kafka import admin

from galecast.errors import GalecastError, InputError
from galecast.service.worker import serve
from tests.support.farm import synthetic_farm
from tests.support.kafka_broker import listeners, running_broker
from tests.support.kafka_rig import Rig, as_record
from tests.support.needs import PATIENCE_S, program

PASSWORD, KEY_PASSWORD, WRONG_PASSWORD = "correct-horse", "battery-staple", "incorrect-zebra"
MODULES = "org.apache.kafka.common.security"
# As docs/security.md lists them.
ACLS = [
    ("TOPIC", "{prefix}.", "PREFIXED", ["READ", "WRITE", "CREATE"]),
    ("TOPIC", "{prefix}.", "PREFIXED", ["DESCRIBE_CONFIGS"]),
    ("GROUP", "{group}", "LITERAL", ["READ"]),
    ("TRANSACTIONAL_ID", "{prefix}.state-", "PREFIXED", ["WRITE"]),
]


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """A self-signed certificate for the broker, and one for a client."""
    directory = tmp_path_factory.mktemp("keys")
    for name, lock in [("broker", ["-nodes"]), ("client", ["-passout", f"pass:{KEY_PASSWORD}"])]:
        request = f"req -x509 -newkey rsa:2048 -days 2 -subj /CN={name} -addext subjectAltName=IP:127.0.0.1"
        files = ["-keyout", f"{name}.key", "-out", f"{name}.crt"]
        subprocess.run([program("openssl"), *request.split(), *files, *lock], cwd=directory, check=True)
    (directory / "broker.pem").write_text("".join((directory / f"broker.{end}").read_text() for end in ("key", "crt")))
    return directory


@pytest.fixture(scope="module")
def guarded(keys):
    """A broker with ACLs, and SASL_SSL and mutual TLS listeners. The plain listener is the test's own way in."""
    ports, properties = listeners(SASL_SSL="SASL_SSL", SSL="SSL")
    properties |= {
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS",
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": keys / "broker.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": keys / "client.crt",
        "listener.name.ssl.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512",
        "listener.name.sasl_ssl.plain.sasl.jaas.config": (
            f'{MODULES}.plain.PlainLoginModule required user_galecast="{PASSWORD}";'
        ),
        "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": f"{MODULES}.scram.ScramLoginModule required;",
    }
    with running_broker(properties, ports["PLAINTEXT"]) as broker:
        scram = admin.ScramCredentialInfo(admin.ScramMechanism.SCRAM_SHA_512, 4096)
        client = admin.AdminClient({"bootstrap.servers": broker.bootstrap_servers})
        user = admin.UserScramCredentialUpsertion("galecast", scram, PASSWORD.encode())
        client.alter_user_scram_credentials([user])["galecast"].result(PATIENCE_S)
        yield broker, ports


@pytest.fixture
def rig(guarded, keys, tmp_path):
    with Rig(guarded[0], tmp_path) as deployment:

        def secure(protocol, **kafka):
            address = {"bootstrap_servers": f"127.0.0.1:{guarded[1][protocol]}", "security_protocol": protocol}
            trust = {"ssl_ca_file": str(keys / "broker.crt")}
            deployment.configure(["north"], {**address, **trust, "partitions": 1, **kafka})

        deployment.secure = secure
        yield deployment


def grant(rig, principal, acls=ACLS):
    bindings = [
        admin.AclBinding(kind, name.format(prefix=rig.group, group=rig.group), pattern, principal, "*", may, "ALLOW")
        for kind, name, pattern, operations in acls
        for may in operations
    ]
    for granted in rig.admin.create_acls(bindings).values():
        granted.result(PATIENCE_S)


def assert_serves(rig, environment=None):
    """And, though asked to be verbose, tells no secret."""
    messages = synthetic_farm(days=0.1)
    worker = rig.start(environment=environment, options=["--verbose"])
    worker.wait_for("ready")
    rig.produce(map(as_record, messages))
    rig.assert_exactly_once(messages)
    told = worker.get("/metrics")[1] + worker.get("/api/sites")[1] + worker.log_file.read_text()
    assert PASSWORD not in told
    assert KEY_PASSWORD not in told


def test_sasl_plain_over_tls_with_the_password_in_the_environment(rig):
    rig.secure("SASL_SSL", sasl_username="galecast", sasl_password=WRONG_PASSWORD)
    grant(rig, "User:galecast")
    assert_serves(rig, {"GALECAST_KAFKA__SASL_PASSWORD": PASSWORD})


def test_scram_over_tls_with_the_password_in_a_file(rig, tmp_path):
    (tmp_path / "password").write_text(f"{PASSWORD}\n")
    login = {"sasl_username": "galecast", "sasl_password_file": str(tmp_path / "password")}
    rig.secure("SASL_SSL", sasl_mechanism="SCRAM-SHA-512", **login)
    grant(rig, "User:galecast")
    assert_serves(rig)


def test_mutual_tls_with_a_locked_key(rig, keys):
    files = {"ssl_cert_file": str(keys / "client.crt"), "ssl_key_file": str(keys / "client.key")}
    rig.secure("SSL", **files)
    grant(rig, "User:CN=client")
    locked = rig.run("serve")
    assert locked.returncode == 2
    assert "the key's password" in locked.stderr
    assert_serves(rig, {"GALECAST_KAFKA__SSL_KEY_PASSWORD": KEY_PASSWORD})


@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-512"])
def test_a_wrong_password_is_named_and_not_repeated(rig, mechanism):
    rig.secure("SASL_SSL", sasl_mechanism=mechanism, sasl_username="galecast", sasl_password=WRONG_PASSWORD)
    done = rig.run("serve", "--verbose")
    assert done.returncode == 2
    assert f"refused the {mechanism} login of 'galecast'" in done.stderr
    assert WRONG_PASSWORD not in done.stderr
    assert "Traceback" not in done.stderr


def test_a_broker_that_is_not_trusted_is_named(rig, keys):
    rig.secure("SSL", ssl_ca_file=str(keys / "client.crt"))
    with pytest.raises(InputError, match="is not trusted"):
        rig.publish([])


def test_a_missing_client_certificate_is_suggested(rig):
    rig.secure("SSL")
    with pytest.raises(GalecastError, match="client certificate"):
        rig.publish([])


def test_a_worker_that_may_not_describe_the_state_topic_goes_on(rig):
    rig.secure("SASL_SSL", sasl_username="galecast", sasl_password=PASSWORD)
    grant(rig, "User:galecast", [acl for acl in ACLS if "DESCRIBE_CONFIGS" not in acl[-1]])
    assert_serves(rig)


@pytest.mark.parametrize("lacking", [place for place, acl in enumerate(ACLS) if "DESCRIBE_CONFIGS" not in acl[-1]])
def test_each_other_acl_is_needed_and_its_lack_is_named(rig, lacking):
    rig.secure("SASL_SSL", sasl_username="galecast", sasl_password=PASSWORD)
    grant(rig, "User:galecast", ACLS[:lacking] + ACLS[lacking + 1 :])
    serving = serve(rig.settings, stop=asyncio.Event())
    with pytest.raises(GalecastError, match="Kafka denied access"):
        asyncio.run(asyncio.wait_for(serving, PATIENCE_S))


@pytest.mark.parametrize(
    ("lacking", "named"),
    [
        (0, "Write on {}.forecasts"),
        (1, "DescribeConfigs on {}.state"),
        (2, "Read on the group {}"),
        (3, "{}.state- is"),
        (4, ""),
    ],
)
def test_the_doctor_names_the_acl_that_is_missing(rig, galecast, lacking, named):
    rig.secure("SASL_SSL", sasl_username="galecast", sasl_password=PASSWORD)
    grant(rig, "User:galecast", ACLS[:lacking] + ACLS[lacking + 1 :])
    rows = map(json.loads, galecast("doctor", "--config", rig.config, "--json").out.splitlines())
    problems = [row["problem"] for row in rows if row["check"] == "acls" and row["level"] != "ok"]
    assert len(problems) == {0: 7 + 4 + 7, 4: 0}.get(lacking, 1)
    assert named.format(rig.group) in "".join(problems)


@pytest.mark.faults
def test_a_record_that_may_not_be_rerouted_is_rejected(rig):
    rig.secure("SASL_SSL", sasl_username="galecast", sasl_password=PASSWORD, partitions=2)
    writable = [
        ("TOPIC", f"{{prefix}}.{role}", "PREFIXED", ["WRITE"]) for role in ("forecasts", "rejected", "stat", "latest")
    ]
    grant(rig, "User:galecast", [("TOPIC", "{prefix}.", "PREFIXED", ["READ", "CREATE"]), *writable, *ACLS[1:]])
    rig.start().wait_for("ready")
    (stray, *readings), home = synthetic_farm(days=0.1, nwp=False), rig.home("north")
    rig.produce([as_record(stray, partition=1 - home), *(as_record(each, partition=home) for each in readings)])
    rig.assert_exactly_once(readings)
    assert [rejection["reason"] for rejection in rig.rejections()] == ["wrong_partition"]
