"""Tokens and login settings, with no broker."""

import asyncio
import json
import time

import pytest

from galecast.errors import InputError
from galecast.kafka.logins.failure import NoCredentials
from galecast.kafka.logins.oidc import TokenEndpoint
from galecast.kafka.logins.tokens import Token, Tokens
from galecast.settings.loading import load_settings, validate_settings
from tests.support.certificates import CA_WITHOUT_KEY_USAGE, issue
from tests.support.identity import CLIENT_ID, CLIENT_SECRET, IdentityProvider, jwt, serving

OAUTH = {
    "security_protocol": "SASL_SSL",
    "sasl_mechanism": "OAUTHBEARER",
    "sasl_oauth_token_url": "https://127.0.0.1/token",
    "sasl_oauth_client_id": CLIENT_ID,
    "sasl_oauth_client_secret": CLIENT_SECRET,
}
MSK = {"security_protocol": "SASL_SSL", "sasl_mechanism": "AWS_MSK_IAM", "sasl_aws_region": "eu-west-1"}
PLAIN = {"security_protocol": "SASL_SSL", "sasl_username": "galecast", "sasl_password": CLIENT_SECRET}


@pytest.fixture
def provider():
    with serving(IdentityProvider()) as server:
        yield server


def endpoint(provider, **kafka):
    return TokenEndpoint(validate_settings({"kafka": {**OAUTH, "sasl_oauth_token_url": provider.url, **kafka}}).kafka)


def fetch(provider, **kafka):
    return asyncio.run(endpoint(provider, **kafka).fetch())


class Source:
    """Numbered tokens that last 100 s on a clock of the test's own."""

    def __init__(self):
        self.now, self.asked, self.failure, self.hangs = 0, 0, None, False
        self.tokens = Tokens(self._fetch, {})

    async def _fetch(self):
        self.asked += 1
        await (asyncio.Event().wait() if self.hangs else asyncio.sleep(0))
        if self.failure:
            raise self.failure
        return Token(f"token-{self.asked}", 100)

    def at(self, now):
        async def several_clients():
            return await asyncio.gather(*(self.tokens.token() for _ in range(3)))

        self.now = now
        (token,) = set(asyncio.run(several_clients()))
        return token


@pytest.fixture
def source(monkeypatch):
    source = Source()
    monkeypatch.setattr("galecast.kafka.logins.tokens.monotonic", lambda: source.now)
    return source


def test_a_token_is_shared_and_renewed_at_half_its_life(source):
    assert [source.at(now) for now in (0, 49, 51, 52)] == ["token-1", "token-1", "token-2", "token-2"]


def test_the_old_token_serves_while_renewal_fails_and_the_source_is_not_hammered(source):
    source.at(0)
    source.failure = NoCredentials("it is down")
    assert [source.at(now) for now in (60, 61, 89)] == ["token-1"] * 3
    assert source.asked == 3
    with pytest.raises(NoCredentials, match="it is down"):
        source.at(95)
    source.failure = None
    assert source.at(98) == "token-5"


def test_the_old_token_serves_while_renewal_hangs(source):
    source.at(0)
    source.hangs = True
    assert source.at(60) == "token-1"


def test_a_refused_token_is_replaced_after_a_pause(source):
    source.at(0)
    source.tokens.refused()
    assert [source.at(now) for now in (1, 3)] == ["token-1", "token-2"]


def test_an_unforeseen_error_is_named_but_not_quoted(source):
    source.failure = KeyError(CLIENT_SECRET)
    with pytest.raises(NoCredentials, match=r"failed with KeyError$"):
        source.at(0)


def test_the_scope_and_the_audience_are_sent_only_if_set(provider):
    assert fetch(provider).value == provider.issued[0]
    fetch(provider, sasl_oauth_scope="read write", sasl_oauth_audience="kafka")
    grant = {"grant_type": "client_credentials"}
    assert provider.forms == [grant, {**grant, "scope": "read write", "audience": "kafka"}]


def test_a_rotated_secret_is_taken_up(provider, tmp_path):
    file = tmp_path / "secret"
    client = endpoint(provider, sasl_oauth_client_secret=None, sasl_oauth_client_secret_file=file)
    for provider.secret in ("first", "second"):
        file.write_text(f"{provider.secret}\n")
        assert asyncio.run(client.fetch()).value == provider.issued[-1]


@pytest.mark.parametrize(
    ("reply", "lifetime_s"),
    [
        ({"access_token": "opaque", "expires_in": "3599"}, 3599),
        ({"access_token": "opaque", "expires_in": None}, 60),
        ({"access_token": "not.a.jwt", "expires_in": -1}, 60),
        ({"access_token": jwt(exp=time.time() + 10**7)}, 10**7),
    ],
    ids=["as text", "unstated", "negative", "in the JWT"],
)
def test_the_lifetime_is_found(provider, reply, lifetime_s):
    provider.canned = 200, json.dumps(reply)
    assert fetch(provider).lifetime_s == pytest.approx(lifetime_s, rel=0.01)


@pytest.mark.parametrize(
    ("status", "body", "said", "lasting"),
    [
        (307, "", "redirects", True),
        (400, '{"error": "invalid_scope"}', "check kafka.sasl_oauth_scope", True),
        (401, json.dumps({"error": CLIENT_SECRET}), "kafka.sasl_oauth_client_id", True),
        (404, "<html>", "kafka.sasl_oauth_token_url", True),
        (429, "", "HTTP 429", False),
        (502, CLIENT_SECRET, "HTTP 502", False),
        (200, "<html>", "no access token", False),
        (200, "[]", "no access token", False),
        (200, '{"access_token": "two words"}', "no access token", False),
    ],
)
def test_a_bad_answer_is_explained_and_neither_quoted_nor_followed(provider, status, body, said, lasting):
    provider.canned = status, body
    with pytest.raises(NoCredentials, match=said) as failure:
        fetch(provider)
    assert failure.value.lasting == lasting
    assert "sesame" not in str(failure.value)
    assert len(provider.forms) == 1


def test_the_endpoint_is_trusted_by_its_own_ca_file_and_kafkas_strictness(tmp_path):
    issued = issue(tmp_path, CA_WITHOUT_KEY_USAGE)
    with serving(IdentityProvider(issued.server_context())) as provider:
        with pytest.raises(NoCredentials, match=r"is not trusted.*kafka.sasl_oauth_ca_file"):
            fetch(provider, ssl_ca_file=issued.ca_file)
        with pytest.raises(NoCredentials, match=r"kafka.ssl_strict = false"):
            fetch(provider, sasl_oauth_ca_file=issued.ca_file, ssl_strict=True)
        assert provider.forms == []
        assert fetch(provider, sasl_oauth_ca_file=issued.ca_file, ssl_strict=False).value == provider.issued[0]


@pytest.mark.parametrize(
    ("kafka", "said"),
    [
        (OAUTH | {"sasl_oauth_client_id": None}, "OAUTHBEARER needs"),
        (OAUTH | {"sasl_oauth_client_secret_file": "secret"}, "one of sasl_oauth_client_secret"),
        (OAUTH | {"security_protocol": "SSL"}, "need security_protocol SASL_SSL"),
        (OAUTH | {"sasl_password": "sesame"}, "uses no sasl_username"),
        (OAUTH | {"sasl_aws_profile": "wind"}, "sasl_aws_profile needs sasl_mechanism AWS_MSK_IAM"),
        (OAUTH | {"sasl_oauth_token_url": "https://me:sesame@127.0.0.1"}, "no user name or password"),
        (OAUTH | {"sasl_oauth_token_url": "https://127.0.0.1:sesame"}, "must be an https"),
        (OAUTH | {"sasl_oauth_token_url": "127.0.0.1/token"}, "must be an https"),
        (OAUTH | {"sasl_oauth_token_url": "http://127.0.0.1", "sasl_oauth_ca_file": "ca"}, "needs an https"),
        (OAUTH | {"sasl_oauth_extensions": {"auth": "sesame"}}, "letters alone"),
        (OAUTH | {"sasl_oauth_extensions": {"pool": "a\x01b"}}, "printable"),
        (MSK | {"sasl_aws_region": None}, "needs sasl_aws_region"),
        (MSK | {"security_protocol": "SASL_PLAINTEXT"}, "security_protocol SASL_SSL"),
        (MSK | {"sasl_aws_role_arn": "galecast"}, "sasl_aws_role_arn"),
        (PLAIN | {"sasl_oauth_client_secret": "sesame"}, "needs sasl_mechanism OAUTHBEARER"),
        (PLAIN | {"sasl_kerberos_service_name": "broker"}, "needs sasl_mechanism GSSAPI"),
        ({"sasl_mechanism": "GSSAPI"}, "need security_protocol SASL_SSL"),
        ({"ssl_strict": True}, "ssl_strict needs"),
    ],
)
def test_a_login_that_is_incomplete_or_unused_is_refused(kafka, said):
    with pytest.raises(InputError, match=said) as failure:
        validate_settings({"kafka": kafka})
    assert "sesame" not in str(failure.value)


def test_extensions_keep_their_case_as_json_in_the_environment(monkeypatch):
    for key, value in (OAUTH | {"sasl_oauth_extensions": '{"logicalCluster": "lkc-1"}'}).items():
        monkeypatch.setenv(f"GALECAST_KAFKA__{key.upper()}", value)
    assert load_settings().kafka.sasl_oauth_extensions == {"logicalCluster": "lkc-1"}
