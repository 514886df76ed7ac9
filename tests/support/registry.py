"""A schema registry on loopback, with as much of Confluent's API as its serialisers and galecast use."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit


class StandIn:
    def __init__(self):
        self.url = None
        self.schemas, self.subjects, self.lookups = {}, {}, []
        self.outage = None
        """A status and a body that every request gets instead."""
        self.authorization = None
        self.is_read_only = False

    def add(self, subject, schema, kind="AVRO", references=()):
        """`references` are pairs of a name and a subject."""
        listed = [{"name": name, "subject": referred, "version": 1} for name, referred in references]
        text = schema if isinstance(schema, str) else json.dumps(schema)
        return self._register(subject, {"schema": text, "schemaType": kind, "references": listed})["id"]

    def answer(self, method, path, body, authorization):
        if self.outage:
            return self.outage
        if self.authorization not in (None, authorization):
            return 401, {"error_code": 401, "message": "Unauthorized"}
        match method, path:
            case "GET", ["config"]:
                return 200, {"compatibilityLevel": "BACKWARD"}
            case "GET", ["schemas", "ids", number]:
                self.lookups.append(int(number))
                if int(number) in self.schemas:
                    return 200, self.schemas[int(number)]
            case "GET", ["subjects", subject, "versions", version] if int(version) <= len(
                self.subjects.get(subject, ())
            ):
                return 200, self.subjects[subject][int(version) - 1]
            case "POST", ["subjects", subject, "versions"]:
                return (403, {"error_code": 40301}) if self.is_read_only else (200, self._register(subject, body))
            case "POST", ["subjects", subject] if found := self._find(subject, body):
                return 200, found
            case _, [first, *_] if first not in ("schemas", "subjects"):
                return 404, {"error_code": 404, "message": "HTTP 404 Not Found"}
        return 404, {"error_code": 40403, "message": "Schema not found"}

    def _find(self, subject, body):
        return next((each for each in self.subjects.get(subject, ()) if each["schema"] == body["schema"]), None)

    def _register(self, subject, body):
        if not self._find(subject, body):
            number, versions = len(self.schemas) + 1, self.subjects.setdefault(subject, [])
            kept = ("schema", "references", *(["schemaType"] if body.get("schemaType") != "AVRO" else []))
            self.schemas[number] = {key: body[key] for key in kept if body.get(key)}
            versions.append(self.schemas[number] | {"id": number, "subject": subject, "version": len(versions) + 1})
        return self._find(subject, body)


@contextmanager
def running_registry(tls=None):
    stand_in = StandIn()

    class Handler(BaseHTTPRequestHandler):
        def respond(self):
            sent = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            path = [unquote(part) for part in urlsplit(self.path).path.strip("/").split("/")]
            status, body = stand_in.answer(self.command, path, sent and json.loads(sent), self.headers["Authorization"])
            content = body if isinstance(body, bytes) else json.dumps(body).encode()
            self.send_response(status)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write(content)

        do_GET = do_POST = respond  # noqa: N815

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        stand_in.url = f"http{'s' * bool(tls)}://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield stand_in
        server.shutdown()


def framed(schema_id, body):
    return b"\0" + schema_id.to_bytes(4) + body
