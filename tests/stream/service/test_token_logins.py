"""OAUTHBEARER against a real broker's own validator, and MSK IAM against a gate in front of that broker."""

import asyncio
import logging
import os
import sys

import pytest

from galecast.broker.local import free_port
from galecast.errors import InputError
from galecast.kafka.connection import Connection, Unreachable
from tests.support.certificates import CA_WITHOUT_KEY_USAGE, issue
from tests.support.farm import synthetic_farm
from tests.support.identity import CLIENT_ID, CLIENT_SECRET, IdentityProvider, Sts, serving
from tests.support.kafka_broker import listeners, running_broker
from tests.support.kafka_rig import Rig, as_record
from tests.support.needs import wait_for
from tests.support.sasl_gate import running_gate, signed_for_msk

BRIEF_SESSION_S = 1
REGION, ROLE = "eu-west-1", "arn:aws:iam::000000000000:role/galecast"
KEY, SECRET = "made-up-key", "made-up-secret"
PROFILE_KEY, PROFILE_SECRET = "made-up-profile", "made-up-profile-secret"


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return issue(tmp_path_factory.mktemp("sound"))


@pytest.fixture(scope="module")
def lax(tmp_path_factory):
    return issue(tmp_path_factory.mktemp("lax"), CA_WITHOUT_KEY_USAGE)


@pytest.fixture(scope="module")
def cluster(sound, lax):
    ports, properties = listeners(OAUTH="SASL_SSL", BRIEF="SASL_SSL", GATED="PLAINTEXT", LAX="SSL")
    behind_gate, ports["GATED"] = ports["GATED"], free_port()
    validator = (
        "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required "
        'unsecuredLoginStringClaim_sub="broker" unsecuredValidatorRequiredScope="kafka";'
    )
    properties |= {
        "advertised.listeners": ",".join(f"{name}://127.0.0.1:{port}" for name, port in ports.items()),
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": sound.key_and_certificate,
        "listener.name.lax.ssl.keystore.location": lax.key_and_certificate,
        "sasl.enabled.mechanisms": "OAUTHBEARER",
        "listener.name.oauth.oauthbearer.sasl.jaas.config": validator,
        "listener.name.brief.oauthbearer.sasl.jaas.config": validator,
        "connections.max.reauth.ms": 3_600_000,  # so that a session ends with its token
        "listener.name.brief.oauthbearer.connections.max.reauth.ms": BRIEF_SESSION_S * 1000,
    }
    with (
        running_broker(properties, ports["PLAINTEXT"]) as broker,
        running_gate(ports["GATED"], behind_gate, sound.server_context()) as gate,
    ):
        yield broker, ports, gate


@pytest.fixture
def gate(cluster):
    cluster[2].logins.clear()
    return cluster[2]


@pytest.fixture
def rig(cluster, sound, tmp_path):
    with Rig(cluster[0], tmp_path) as deployment:

        def secure(listener, **kafka):
            address = {"bootstrap_servers": f"127.0.0.1:{cluster[1][listener]}", "security_protocol": "SASL_SSL"}
            deployment.configure(["north"], {**address, "ssl_ca_file": str(sound.ca_file), "partitions": 1, **kafka})

        deployment.secure = secure
        yield deployment


@pytest.fixture
def provider(sound):
    with serving(IdentityProvider(sound.server_context())) as server:
        yield server


@pytest.fixture
def oauth(provider, sound):
    return {
        "sasl_mechanism": "OAUTHBEARER",
        "sasl_oauth_token_url": provider.url,
        "sasl_oauth_ca_file": str(sound.ca_file),
        "sasl_oauth_client_id": CLIENT_ID,
        "sasl_oauth_client_secret": CLIENT_SECRET,
        "sasl_oauth_scope": "kafka",
    }


@pytest.fixture
def sts(monkeypatch, tmp_path):
    """Made-up keys in the environment and in a profile, and nowhere but loopback for boto to look or go."""
    for name in [name for name in os.environ if name.startswith("AWS_") or name.upper().endswith("_PROXY")]:
        monkeypatch.delenv(name)
    profiles = tmp_path / "aws"
    profiles.write_text(f"[wind]\naws_access_key_id={PROFILE_KEY}\naws_secret_access_key={PROFILE_SECRET}\n")
    with serving(Sts(trusted_key=PROFILE_KEY)) as server:
        for name, value in {
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_ENDPOINT_URL": server.url,
            "AWS_SHARED_CREDENTIALS_FILE": profiles,
            "AWS_CONFIG_FILE": os.devnull,
            "BOTO_CONFIG": os.devnull,
            "AWS_ACCESS_KEY_ID": KEY,
            "AWS_SECRET_ACCESS_KEY": SECRET,
        }.items():
            monkeypatch.setenv(name, str(value))
        yield server


@pytest.fixture
def msk(sts):
    return {"sasl_mechanism": "AWS_MSK_IAM", "sasl_aws_region": REGION}


def brokers_seen(rig, pause_s=0):
    """It asks twice, and tries neither again."""

    async def ask():
        async with Connection(rig.settings.kafka).admin() as admin:
            await admin.describe_cluster()
            await asyncio.sleep(pause_s)
            return len((await admin.describe_cluster())["brokers"])

    return asyncio.run(ask())


@pytest.mark.faults
def test_a_worker_rides_out_expiring_tokens_and_a_provider_that_is_down(rig, provider, oauth):
    rig.secure("OAUTH", **oauth)
    messages = synthetic_farm(days=0.3)
    unsent = list(map(as_record, messages))

    def sending_until(condition, what):
        def send_and_look():
            if len(unsent) > 10:
                rig.produce([unsent.pop(0)])
            return condition()

        wait_for(send_and_look, what)

    provider.lifetime_s, provider.canned = 3, (503, "")
    worker = rig.start(options=["--verbose"])
    assert "answered HTTP 503" in worker.wait_for("not connected")["cause"]
    provider.canned = None
    worker.wait_for("ready")
    issued = len(provider.issued)
    sending_until(lambda: len(provider.issued) >= issued + 3, "the first sessions to end")
    provider.canned = 503, ""
    assert "answered HTTP 503" in worker.wait_for("token not renewed")["cause"]
    sending_until(lambda: not worker.is_ready(), "the last sessions to end")
    provider.lifetime_s, provider.canned = 3600, None
    rig.produce(unsent)
    rig.assert_exactly_once(messages)
    told = worker.log_file.read_text() + worker.get("/metrics")[1]
    assert [secret for secret in ["sesame", *provider.issued] if secret in told] == []
    assert "Traceback" not in told


def test_no_request_fails_when_the_broker_ends_a_session(rig, provider, oauth):
    rig.secure("BRIEF", **oauth)
    assert brokers_seen(rig, pause_s=1.2 * BRIEF_SESSION_S) == 1
    assert len(provider.issued) == 1


def test_all_clients_share_one_token_and_send_the_extensions(rig, gate, provider, oauth):
    extensions = {"logicalCluster": "lkc-1", "identityPoolId": "pool-2"}
    rig.secure("GATED", **oauth, **{f"sasl_oauth_extensions.{name}": value for name, value in extensions.items()})
    gate.admits = provider.issued.__contains__
    rig.publish(synthetic_farm(days=0.1))
    assert len(gate.logins) > 2
    assert all(login == {"auth": f"Bearer {provider.issued[0]}", **extensions} for login in gate.logins)


def test_a_token_that_the_broker_refuses_is_named(rig, oauth):
    rig.secure("OAUTH", **oauth | {"sasl_oauth_scope": "mail"})
    with pytest.raises(InputError, match=r"refused the OAUTHBEARER login of 'galecast'.*kafka.sasl_oauth_scope"):
        brokers_seen(rig)


def test_a_wrong_client_secret_is_named_and_not_repeated(rig, oauth):
    rig.secure("OAUTH", **oauth | {"sasl_oauth_client_secret": "incorrect-zebra"})
    done = rig.run("serve", "--verbose")
    assert done.returncode == 2
    assert "kafka.sasl_oauth_client_id" in done.stderr
    assert "zebra" not in done.stderr
    assert "Traceback" not in done.stderr


def test_a_provider_that_does_not_listen_is_unreachable(rig, oauth):
    rig.secure("OAUTH", **oauth | {"sasl_oauth_token_url": f"https://127.0.0.1:{free_port()}"})
    with pytest.raises(Unreachable, match="cannot reach the token endpoint"):
        brokers_seen(rig)


def test_a_broker_whose_ca_fails_strict_checking_is_named_and_can_be_used(rig, lax):
    rig.secure("LAX", security_protocol="SSL", ssl_ca_file=str(lax.ca_file), ssl_strict=True)
    with pytest.raises(InputError, match=r"key usage.*Python 3.13.*kafka.ssl_strict = false"):
        brokers_seen(rig)
    rig.configure(["north"], {"ssl_strict": False})
    assert brokers_seen(rig) == 1


def test_a_worker_serves_with_msk_iam(rig, gate, msk):
    rig.secure("GATED", **msk)
    gate.admits = lambda token: signed_for_msk(token, REGION, KEY, SECRET)
    messages = synthetic_farm(days=0.1)
    worker = rig.start(options=["--verbose"])
    worker.wait_for("ready")
    rig.produce(map(as_record, messages))
    rig.assert_exactly_once(messages)
    (bearer,) = {login["auth"] for login in gate.logins}
    assert bearer.split()[1] not in worker.log_file.read_text()


def test_msk_iam_with_a_profile(rig, gate, msk):
    rig.secure("GATED", **msk, sasl_aws_profile="wind")
    gate.admits = lambda token: signed_for_msk(token, REGION, PROFILE_KEY, PROFILE_SECRET)
    assert brokers_seen(rig) == 1


def test_msk_iam_with_a_role_logs_no_key_even_at_debug(rig, gate, msk, sts, caplog):
    caplog.set_level(logging.DEBUG)
    rig.secure("GATED", **msk, sasl_aws_profile="wind", sasl_aws_role_arn=ROLE)
    gate.admits = lambda token: signed_for_msk(token, REGION, sts.ROLE_KEY, sts.ROLE_SECRET, sts.ROLE_SESSION)
    assert brokers_seen(rig) == 1
    assert [form["RoleArn"] for form in sts.forms] == [ROLE]
    secrets = [PROFILE_SECRET, sts.ROLE_SECRET, sts.ROLE_SESSION, gate.logins[0]["auth"].split()[1]]
    assert [secret for secret in secrets if secret in caplog.text] == []


@pytest.mark.parametrize(
    ("wrong", "said"),
    [
        ({"sasl_aws_region": "us-east-1"}, "refused the AWS_MSK_IAM login.*kafka.sasl_aws_region"),
        ({"sasl_aws_profile": "solar"}, "ProfileNotFound.*kafka.sasl_aws_profile"),
        ({"sasl_aws_role_arn": ROLE}, "AccessDenied.*kafka.sasl_aws_role_arn"),
    ],
)
def test_a_wrong_aws_setting_is_named(rig, gate, msk, wrong, said):
    rig.secure("GATED", **msk | wrong)
    gate.admits = lambda token: signed_for_msk(token, REGION, KEY, SECRET)
    with pytest.raises(InputError, match=said):
        brokers_seen(rig)


def test_having_no_aws_credentials_is_named(rig, msk, monkeypatch):
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    rig.secure("GATED", **msk)
    with pytest.raises(InputError, match="found no AWS credentials"):
        brokers_seen(rig)


def test_an_sts_that_is_down_is_unreachable(rig, msk, sts, monkeypatch):
    rig.secure("GATED", **msk, sasl_aws_role_arn=ROLE)
    sts.canned = 503, ""
    with pytest.raises(Unreachable, match="HTTP 503"):
        brokers_seen(rig)
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{free_port()}")
    with pytest.raises(Unreachable, match="cannot reach the source of AWS credentials"):
        brokers_seen(rig)


def test_a_missing_signer_gives_the_pip_line(rig, msk, monkeypatch):
    monkeypatch.setitem(sys.modules, "aws_msk_iam_sasl_signer", None)
    rig.secure("GATED", **msk)
    with pytest.raises(InputError, match=r"pip install 'galecast\[msk\]'"):
        brokers_seen(rig)
