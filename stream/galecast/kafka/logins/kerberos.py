"""GSSAPI, which aiokafka speaks with the system's Kerberos library and its tickets."""

from collections.abc import Iterator
from contextlib import contextmanager

from aiokafka import conn

from galecast.errors import InputError
from galecast.kafka.logins.failure import NoCredentials

# From krb5.h: KRB5_KDC_UNREACH, KRB5_REALM_CANT_RESOLVE and KRB5KDC_ERR_SVC_UNAVAILABLE. GSSAPI gives them unsigned.
_KDC_IS_DOWN = {code % 2**32 for code in (-1765328228, -1765328164, -1765328355)}
_TICKET_EXPIRED = -1765328352 % 2**32  # KRB5KRB_AP_ERR_TKT_EXPIRED


def require_gssapi() -> None:
    if conn.gssapi is None:
        raise InputError(
            "GSSAPI needs gssapi, which is built against the system's Kerberos library: "
            "pip install 'galecast[kerberos]'"
        )


@contextmanager
def explaining_kerberos(service: str) -> Iterator[None]:
    try:
        yield
    except conn.gssapi.exceptions.GSSError as error:
        # Kerberos's messages name principals and files, and never a key.
        cause = "; ".join(error.get_all_statuses(error.min_code or error.maj_code, not error.min_code))
        if error.min_code in _KDC_IS_DOWN:
            raise NoCredentials(f"cannot reach the Kerberos KDC: {cause}") from None
        if error.min_code == _TICKET_EXPIRED:  # which is all that is said if a keytab's renewal found the KDC down
            raise NoCredentials("the Kerberos ticket has expired: run kinit, or check the KDC and the keytab") from None
        raise NoCredentials(
            f"Kerberos gave no ticket for {service} ({cause}): run kinit or set KRB5_CLIENT_KTNAME to a keytab, "
            "and check kafka.sasl_kerberos_service_name and kafka.sasl_kerberos_domain_name",
            lasting=True,
        ) from None
