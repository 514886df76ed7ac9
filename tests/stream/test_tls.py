import ssl
from contextlib import suppress

import pytest

from galecast.errors import InputError
from galecast.settings.security import TlsSettings
from galecast.tls import distrust, tls_context
from tests.support.certificates import CA_WITHOUT_CONSTRAINTS, CA_WITHOUT_KEY_USAGE, SOUND_CA, issue


@pytest.fixture(autouse=True)
def strict_by_default(monkeypatch):
    """As from Python 3.13."""
    create = ssl.create_default_context

    def create_strict(**options):
        context = create(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        return context

    monkeypatch.setattr(ssl, "create_default_context", create_strict)


def objection(issued, **settings):
    """What is said against the server after a handshake in memory, or None."""
    up, down = ssl.MemoryBIO(), ssl.MemoryBIO()
    context = tls_context(TlsSettings(**{"ssl_ca_file": issued.ca_file, **settings}), "registry")
    client = context.wrap_bio(down, up, server_hostname="127.0.0.1")
    for side in (client, issued.server_context().wrap_bio(up, down, server_side=True)):
        with suppress(ssl.SSLWantReadError):
            side.do_handshake()
    try:
        client.do_handshake()
    except ssl.SSLCertVerificationError as error:
        return distrust(error, "registry")
    return None


def test_a_sound_ca_passes_strict_checking(tmp_path):
    assert objection(issue(tmp_path, SOUND_CA)) is None


@pytest.mark.parametrize(
    "fault",
    [{"authority_key": "none"}, {"ca_extensions": CA_WITHOUT_KEY_USAGE}, {"ca_extensions": CA_WITHOUT_CONSTRAINTS}],
    ids=["no authority key, as from older Strimzi", "no key usage", "no basic constraints"],
)
def test_a_ca_that_fails_only_for_strictness_is_named_and_can_be_allowed(tmp_path, fault):
    issued = issue(tmp_path, **fault)
    assert "Python 3.13" in objection(issued)
    assert "registry.ssl_strict = false" in objection(issued)
    assert objection(issued, ssl_strict=False) is None


def test_the_host_name_is_checked_without_strictness(tmp_path):
    said = objection(issue(tmp_path, CA_WITHOUT_KEY_USAGE, host="DNS:elsewhere.test"), ssl_strict=False)
    assert "mismatch" in said
    assert "ssl_strict" not in said


def test_the_chain_is_checked_without_strictness(tmp_path_factory):
    ours, theirs = (issue(tmp_path_factory.mktemp(name)) for name in ("ours", "theirs"))
    said = objection(theirs, ssl_ca_file=ours.ca_file, ssl_strict=False)
    assert "registry.ssl_ca_file" in said
    assert "ssl_strict" not in said


def test_only_the_one_flag_is_cleared():
    usual, relaxed = (tls_context(TlsSettings(ssl_strict=strict), "kafka") for strict in (None, False))
    assert usual.verify_flags ^ relaxed.verify_flags == ssl.VERIFY_X509_STRICT


def test_a_missing_ca_file_is_named_with_its_table(tmp_path):
    with pytest.raises(InputError, match=r"cannot load registry\.ssl_ca_file"):
        tls_context(TlsSettings(ssl_ca_file=tmp_path / "missing"), "registry")
