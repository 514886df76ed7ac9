"""TLS contexts and secrets, for every client that needs them."""

import ssl
from pathlib import Path

from pydantic import SecretStr

from galecast.errors import InputError
from galecast.settings.security import TlsSettings

# OpenSSL's X509_V_ERR codes, which Python does not name. See check_extensions() in its x509_vfy.c.
_ONLY_WHEN_STRICT = {78, *range(80, 94)}
_INVALID_CA = 79  # a root with no basic constraints fails only when strict, but a bad intermediate always does


def read_secret(value: SecretStr | None, file: Path | None) -> str | None:
    """The file's text without its final newline, or else the value."""
    if file is None:
        return None if value is None else value.get_secret_value()
    try:
        return file.read_text(encoding="utf-8-sig").rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot read a password from {file}: {getattr(error, 'strerror', 'not UTF-8')}") from None


def tls_context(settings: TlsSettings, table: str) -> ssl.SSLContext:
    """A client's context, which always checks the chain and the host name. Errors name the keys as in `table`."""
    context = trusting(settings.ssl_ca_file, f"{table}.ssl_ca_file", strict=settings.ssl_strict)
    if settings.ssl_cert_file:
        # Given no password at all, OpenSSL would prompt for one.
        password = read_secret(settings.ssl_key_password, settings.ssl_key_password_file) or ""
        try:
            context.load_cert_chain(settings.ssl_cert_file, settings.ssl_key_file, password)
        except OSError as error:
            raise InputError(
                f"cannot load {table}.ssl_cert_file {settings.ssl_cert_file} with its key ({error.strerror}): "
                "check that both are PEM files, and the key's password"
            ) from None
    return context


def trusting(ca_file: Path | None, key: str, *, strict: bool | None) -> ssl.SSLContext:
    """A context with no certificate of its own. `key` is the setting that `ca_file` came from."""
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InputError(f"cannot load {key} {ca_file}: {error.strerror}") from None
    if strict:
        context.verify_flags |= ssl.VERIFY_X509_STRICT
    elif strict is not None:
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context


def distrust(error: ssl.SSLCertVerificationError, table: str) -> str:
    """The cause and the advice, to follow "the certificate of ... is not trusted: "."""
    return distrust_by(error, f"{table}.ssl_ca_file", f"{table}.ssl_strict")


def distrust_by(error: ssl.SSLCertVerificationError, ca_key: str, strict_key: str) -> str:
    """The same, for a server whose CA file has a setting of another name."""
    cause = error.verify_message.rstrip(".")
    strictness = "strict X.509 checking, the default from Python 3.13"
    relax = f"set {strict_key} = false, which still checks the chain and the host name"
    if error.verify_code in _ONLY_WHEN_STRICT:
        return (
            f"{cause}. That fails only {strictness}, as some private CAs do, such as older Strimzi ones. "
            f"Renew the certificates, or {relax}"
        )
    if error.verify_code == _INVALID_CA:
        return f"{cause}. Check {ca_key}. A root with no basic constraints fails only {strictness}: for one, {relax}"
    return f"{cause}. Check {ca_key} and the host name"
