"""A web server on loopback that says exactly what a test tells it to."""

import http.server
import ssl
import subprocess
import threading

from sandbox import ServiceTest, eventually, program

FRESH = {"Cache-Control": "max-age=3600"}
STALE = {"Cache-Control": "max-age=60", "Age": "61"}


class Visit(http.server.BaseHTTPRequestHandler):
    """One request, as a route sees it."""

    protocol_version = "HTTP/1.1"

    def __getattr__(self, name):
        if not name.startswith("do_"):
            raise AttributeError(name)
        return self.serve

    def serve(self):
        self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.seen.append((self.command, self.path, self.headers, self.body))
        try:
            self.server.routes.get(self.path, answer(b"", status=404))(self)
        except OSError:
            self.server.hang_ups += 1
            self.close_connection = True

    def head(self, status, headers):
        self.send_response_only(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()

    def reply(self, body, headers=(), status=200):
        self.head(status, {"Content-Length": len(body), **dict(headers)})
        if self.command != "HEAD":
            self.wfile.write(body)

    def chunk(self, data):
        self.wfile.write(b"%x\r\n%s\r\n" % (len(data), data))

    def hang_up(self):
        self.close_connection = True

    def log_message(self, *_):
        pass


def answer(body, headers=(), status=200):
    return lambda visit: visit.reply(body, headers, status)


def redirect(location, status=302, headers=()):
    return answer(b"", {"Location": location, **dict(headers)}, status)


def certificate(folder, name):
    """A self-signed certificate for 127.0.0.1, and a file with its key too."""
    public, both = folder / f"{name}.crt", folder / f"{name}.pem"
    subprocess.run(
        [
            "openssl",
            "req",
            "-x509",
            "-newkey",
            "ec",
            "-pkeyopt",
            "ec_paramgen_curve:prime256v1",
            "-nodes",
            "-subj",
            f"/CN={name}",
            "-addext",
            "subjectAltName=IP:127.0.0.1",
            "-keyout",
            both,
            "-out",
            public,
        ],
        check=True,
        capture_output=True,
    )
    both.write_text(both.read_text() + public.read_text())
    public.chmod(0o644)
    return public, both


class Origin(http.server.ThreadingHTTPServer):
    request_queue_size = 256

    def __init__(self, certificate=None):
        super().__init__(("127.0.0.1", 0), Visit)
        self.routes, self.seen, self.hang_ups = {}, [], 0
        self.base = f"http{'s' if certificate else ''}://127.0.0.1:{self.server_port}"
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate)
            self.socket = context.wrap_socket(self.socket, server_side=True)
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def route(self, path, handle):
        self.routes[path] = handle
        return self.base + path

    def header(self, name):
        """Its value in each request so far."""
        return [headers.get(name) for _, _, headers, _ in self.seen]

    def close(self):
        """Refuses new connections, and drops those that are open."""
        self.routes = Everything(Visit.hang_up)
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        pass


class Everything(dict):
    """Routes that answer every path alike."""

    def __init__(self, handle):
        super().__init__()
        self.get = lambda *_: handle


class Fetched:
    def __init__(self, done):
        head, _, self.body = done.stdout.partition(b"\r\n\r\n")
        first, *lines = head.decode("latin-1").split("\r\n")
        self.status = int(first.split()[1])
        self.headers = {name.lower(): value for name, _, value in (line.partition(": ") for line in lines)}
        self.cache_status = self.headers["cache-status"]
        self.message = done.stderr.decode()


class FetchTest(ServiceTest):
    def setUp(self):
        super().setUp()
        self.origin = self.new_origin()

    def new_origin(self, certificate=None):
        origin = Origin(certificate)
        self.addCleanup(origin.close)
        return origin

    def gate(self):
        """An event for a route to wait on, which is set at the end in any case."""
        event = threading.Event()
        self.addCleanup(event.set)
        return event

    def fetch(self, url, *words, **arguments):
        return Fetched(self.run_ctl("fetch", url, "-D", "-", *words, **arguments))

    def begin_fetch(self, url, *words):
        return self.spawn(
            [*program("objectcachectl"), "fetch", url, *words],
            env=self.environment(),
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
        )

    def await_requests(self, count):
        eventually(lambda: len(self.origin.seen) >= count, f"{count} requests")

    def assert_stale(self, fetched, body, detail="stale-offline"):
        self.assertEqual((fetched.status, fetched.body), (200, body))
        self.assertRegex(fetched.cache_status, f"ttl=-[0-9]+; detail={detail}$")
        self.assertIn("stale copy", fetched.message)
