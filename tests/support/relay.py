"""The network between a device and its server, which a test can cut, freeze or speak for."""

import contextlib
import http.client
import json
import math
import re
import select
import socket
import socketserver
import threading

from origin import Everything, Origin

OURS = {"ObjectCache-Protocol": "1"}


def message_of(body):
    return json.loads(body.partition(b"\n")[0])


class Relay(Origin):
    """Passes requests on, unless `hooks` has a function for the first part of their path after /v1/.

    It hides from each side that the other takes compressed bodies, so that hooks can read them.
    """

    def __init__(self, server):
        super().__init__()
        self.server, self.hooks, self.online = server, {}, True
        self.streams, self.frozen, self.sockets = [], set(), set()
        self.lock = threading.Lock()
        self.translate = lambda answer: answer  # For events and reads. It must keep their length.
        self.routes = Everything(self.take)

    def take(self, visit):
        with self.lock:
            self.sockets.add(visit.connection)
            online = self.online
        route = re.match(r"(?:/v1)?/(\w*)", visit.path)[1]
        try:
            if online:
                self.hooks.get(route, self.forward)(visit)
            else:
                visit.hang_up()
        except http.client.HTTPException:
            visit.hang_up()

    @contextlib.contextmanager
    def upstream(self, visit, body=None):
        connection = http.client.HTTPConnection("127.0.0.1", self.server.port)
        with contextlib.closing(connection):
            dropped = ("Content-Length", "Accept-Encoding")
            headers = {name: value for name, value in visit.headers.items() if name not in dropped}
            connection.request(visit.command, visit.path, visit.body if body is None else body, headers)
            with connection.getresponse() as response:
                yield response

    def ask(self, visit, body=None):
        """The server's answer, as arguments for visit.reply()."""
        with self.upstream(visit, body) as response:
            body = response.read()
            return (
                self.translate(body) if visit.path == "/v1/read" else body,
                {name: value for name, value in response.getheaders() if name != "Accept-Encoding"},
                response.status,
            )

    def forward(self, visit):
        if not visit.path.startswith("/v1/events"):
            visit.reply(*self.ask(visit))
            return
        visit.hang_up()
        with self.upstream(visit) as response:
            visit.head(response.status, {**OURS, "Connection": "close"})
            self.streams.append(stream := bytearray())
            while data := response.read1():
                if visit.connection not in self.frozen:
                    stream += data
                    visit.wfile.write(self.translate(data))

    def freeze(self):
        """The streams that are open stay so, and carry nothing any more."""
        self.frozen |= self.sockets

    def drop_connections(self):
        with self.lock:
            sockets, self.sockets = self.sockets, set()
            self.frozen |= sockets
        for each in sockets:
            with contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)

    def cut(self):
        self.online = False
        self.drop_connections()

    def mend(self):
        self.online = True

    def messages(self, route):
        return [message_of(body) for _, path, _, body in self.seen if path == f"/v1/{route}"]

    def reported(self):
        """The ids in all reports that have reached the device."""
        events = [event for stream in self.streams for event in bytes(stream).split(b"\n\n")[:-1]]
        return [
            each["id"]
            for event in events
            if event.startswith(b"event: outdated")
            for each in json.loads(event.partition(b"data: ")[2])["objects"]
        ]

    def close(self):
        self.cut()
        super().close()


class FlakyLink(socketserver.ThreadingTCPServer):
    """Passes TCP on to a port on loopback, and drops a connection after every `period` bytes, up or down."""

    daemon_threads = True

    def __init__(self, port, period=math.inf):
        super().__init__(("127.0.0.1", 0), None)
        self.target, self.period, self.port = port, period, self.server_address[1]
        self.up = self.down = self.drops = 0
        self.lock = threading.Lock()
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def finish_request(self, client, _):
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self.target)) as server:
            for each in (client, server):
                each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while True:
                source = select.select([client, server], [], [])[0][0]
                data = source.recv(16384)
                if not data or not self.count(len(data), source is client):
                    return
                (server if source is client else client).sendall(data)

    def count(self, size, upward):
        """False if the link breaks here."""
        with self.lock:
            self.up += size * upward
            self.down += size * (not upward)
            breaks = self.up + self.down > (self.drops + 1) * self.period
            self.drops += breaks
            return not breaks

    def close(self):
        self.shutdown()
        self.server_close()
