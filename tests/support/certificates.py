"""Private CAs, and the certificates that they sign for 127.0.0.1."""

import ssl
import subprocess
from dataclasses import dataclass
from pathlib import Path

from tests.support.needs import program

SOUND_CA = ("basicConstraints=critical,CA:TRUE", "keyUsage=critical,keyCertSign", "subjectKeyIdentifier=hash")
CA_WITHOUT_KEY_USAGE = ("basicConstraints=critical,CA:TRUE", "subjectKeyIdentifier=hash")
CA_WITHOUT_CONSTRAINTS = ("keyUsage=critical,keyCertSign", "subjectKeyIdentifier=hash")


@dataclass(frozen=True)
class Issued:
    ca_file: Path
    key_and_certificate: Path

    def server_context(self):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(self.key_and_certificate)
        return context


def issue(directory, ca_extensions=SOUND_CA, host="IP:127.0.0.1", authority_key="keyid"):
    def openssl(arguments):
        subprocess.run([program("openssl"), *arguments.split()], cwd=directory, check=True, capture_output=True)

    # With a configuration of its own, since the system's adds extensions.
    sections = ["[req]", "distinguished_name=name", "[name]", "[ca]", *ca_extensions]
    sections += ["[server]", f"subjectAltName={host}", f"authorityKeyIdentifier={authority_key}"]
    (directory / "openssl.cnf").write_text("\n".join(sections) + "\n")
    new_key = "req -config openssl.cnf -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    openssl(f"{new_key} -x509 -extensions ca -days 2 -subj /CN={directory.name} -keyout ca.key -out ca.crt")
    openssl(f"{new_key} -subj /CN=server -keyout server.key -out server.csr")
    signing = "-CA ca.crt -CAkey ca.key -set_serial 1 -days 2 -extfile openssl.cnf -extensions server"
    openssl(f"x509 -req -in server.csr {signing} -out server.crt")
    both = directory / "server.pem"
    both.write_text((directory / "server.key").read_text() + (directory / "server.crt").read_text())
    return Issued(directory / "ca.crt", both)
