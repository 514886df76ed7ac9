"""Loopback stand-ins for what gives out credentials: an OAuth token endpoint, and AWS's STS."""

import base64
import json
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote_plus

CLIENT_ID, CLIENT_SECRET = "galecast", "open+sesame: 100%"


@contextmanager
def serving(server):
    with server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


class _Post(BaseHTTPRequestHandler):
    def do_POST(self):
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        self.server.forms.append(form)
        status, body = self.server.canned or self.server.answer(form, self.headers["Authorization"])
        self.send_response(status)
        self.send_header("Location", f"{self.server.url}/moved")
        self.send_header("Content-Length", str(len(body.encode())))
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *_):
        pass


class _StandIn(ThreadingHTTPServer):
    """While `canned` is a status and a body, that is the answer to everything."""

    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), _Post)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        self.forms, self.canned = [], None


class IdentityProvider(_StandIn):
    """Gives unsigned JWTs, which Kafka's built-in validator checks for their subject, scope and expiry."""

    def __init__(self, tls=None):
        super().__init__(tls)
        self.secret, self.lifetime_s, self.issued = CLIENT_SECRET, 3600, []

    def answer(self, form, authorization):
        client = [unquote_plus(part) for part in base64.b64decode(authorization.split()[1]).decode().split(":")]
        if client != [CLIENT_ID, self.secret] or form["grant_type"] != "client_credentials":
            return 401, json.dumps({"error": "invalid_client", "error_description": f"no such client: {client}"})
        self.issued.append(jwt(sub=CLIENT_ID, scope=form.get("scope", "none"), exp=time.time() + self.lifetime_s))
        return 200, json.dumps({"access_token": self.issued[-1], "token_type": "Bearer", "expires_in": self.lifetime_s})


def jwt(**claims):
    parts = [base64.urlsafe_b64encode(json.dumps(part).encode()) for part in ({"alg": "none"}, claims)]
    return "".join(f"{part.decode().rstrip('=')}." for part in parts)


class Sts(_StandIn):
    """Lets the holder of one access key assume any role."""

    ROLE_KEY, ROLE_SECRET, ROLE_SESSION = "made-up-role", "made-up-role-secret", "made-up-role-session"

    def __init__(self, trusted_key):
        super().__init__()
        self._trusted_key = trusted_key

    def answer(self, form, authorization):
        if f"Credential={self._trusted_key}/" not in authorization:
            return 403, "<ErrorResponse><Error><Code>AccessDenied</Code></Error></ErrorResponse>"
        keys = {"AccessKeyId": self.ROLE_KEY, "SecretAccessKey": self.ROLE_SECRET, "SessionToken": self.ROLE_SESSION}
        body = "".join(f"<{name}>{value}</{name}>" for name, value in keys.items())
        for name in ("Credentials", "AssumeRoleResult", "AssumeRoleResponse"):
            body = f"<{name}>{body}</{name}>"
        return 200, body
