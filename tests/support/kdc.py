"""A real MIT Kerberos KDC on loopback, which reads none of the machine's Kerberos files and asks no DNS."""

import os
import shutil
import socket
import subprocess
from contextlib import contextmanager
from importlib.util import find_spec

from galecast.broker.local import free_port
from tests.support.needs import unavailable, wait_for

REALM = "GALECAST.TEST"


def _program(name):
    """Debian keeps these in sbin, which only root has on its PATH."""
    return shutil.which(name) or shutil.which(name, path="/usr/sbin") or unavailable(f"{name} is not installed")


def write_krb5_conf(file, port):
    file.write_text(f"""
[libdefaults]
default_realm = {REALM}
dns_lookup_kdc = false
dns_lookup_realm = false
dns_uri_lookup = false
dns_canonicalize_hostname = false
qualify_shortname = ""
rdns = false
udp_preference_limit = 1

[realms]
{REALM} = {{
    kdc = 127.0.0.1:{port}
    primary_kdc = 127.0.0.1:{port}
}}
""")


@contextmanager
def running_kdc(directory, principals):
    """It writes `krb5.conf`, and `NAME.keytab` for each of `principals`, which maps names to `addprinc` arguments."""
    if find_spec("gssapi") is None:
        unavailable("gssapi is not installed: it needs a C compiler and Kerberos's headers")
    port = free_port()
    write_krb5_conf(directory / "krb5.conf", port)
    (directory / "kdc.conf").write_text(f"""
[realms]
{REALM} = {{
    kdc_listen = 127.0.0.1:{port}
    kdc_tcp_listen = 127.0.0.1:{port}
    database_name = {directory}/principals
    key_stash_file = {directory}/stash
}}

[logging]
default = FILE:{directory}/kdc.log
""")
    environment = os.environ | {"KRB5_CONFIG": directory / "krb5.conf", "KRB5_KDC_PROFILE": directory / "kdc.conf"}

    def run(name, *arguments):
        subprocess.run([_program(name), *arguments], env=environment, check=True, capture_output=True)

    def listening():
        assert kdc.poll() is None, "the KDC ended"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    run("kdb5_util", "create", "-s", "-P", "made-up")
    for name, arguments in principals.items():
        *options, principal = arguments.split()
        run("kadmin.local", "-p", "test", "addprinc", "-randkey", *options, principal)
        run("kadmin.local", "-p", "test", "ktadd", "-k", directory / f"{name}.keytab", principal)
    with subprocess.Popen([_program("krb5kdc"), "-n"], env=environment) as kdc:
        try:
            wait_for(listening, "the KDC")
            yield
        finally:
            kdc.terminate()
