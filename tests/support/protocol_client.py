"""A device as docs/sync-protocol.md describes it, with no part of the daemon in it."""

import contextlib
import copy
import ctypes
import http.client
import json
import secrets
from urllib.parse import quote, urlencode

ZSTD = ctypes.CDLL("libzstd.so.1")
ZSTD.ZSTD_compress.restype = ZSTD.ZSTD_decompress.restype = ctypes.c_size_t


def compress(data):
    room = ctypes.create_string_buffer(len(data) + len(data) // 100 + 1000)
    size = ZSTD.ZSTD_compress(room, ctypes.c_size_t(len(room)), data, ctypes.c_size_t(len(data)), 1)
    return room.raw[:size]


def decompress(data, limit):
    room = ctypes.create_string_buffer(limit)
    size = ZSTD.ZSTD_decompress(room, ctypes.c_size_t(limit), data, ctypes.c_size_t(len(data)))
    assert size <= limit, "the body is no zstd"
    return room.raw[:size]


def put(object_id, data, **fields):
    return {"id": object_id, "data": data, "size": len(data), **fields}


def removal(object_id, **fields):
    return {"kind": "remove", "id": object_id, **fields}


def query(**parameters):
    return "?" + urlencode(parameters, quote_via=quote)


class Stream:
    def __init__(self, connection):
        self.connection, self.response = connection, connection.getresponse()
        self.status = self.response.status

    def next(self):
        """An event's name and data; None at the end."""
        while line := self.response.readline():
            if line.startswith(b"event: "):
                return line[7:].strip().decode(), json.loads(self.response.readline()[6:])
        return None

    def until(self, name):
        """The events before it."""
        return [*iter(lambda: None if (event := self.next())[0] == name else event, None)]

    def close(self):
        self.response.close()
        self.connection.close()


class ProtocolClient:
    """`saved` is what a device keeps in its store."""

    def __init__(self, test, credential=None, saved=None):
        self.test, self.credential = test, credential or test.alice
        self.saved = saved or {"device": secrets.token_hex(8), "previous_run": "", "sent": 0, "position": 0}
        self.run, self.declaration, self.serial, self.server = "", secrets.token_hex(8), 0, None

    def clone(self):
        return ProtocolClient(self.test, self.credential, copy.deepcopy(self.saved))

    def headers(self):
        claim = f"{self.saved['device']} {self.run} {self.saved['position']}"
        return {"ObjectCache-Session": claim} if self.run else {}

    def call(self, route, message=None, bodies=b"", status=200):
        body = None if message is None else json.dumps(message).encode() + b"\n" + bodies
        response = (self.server or self.test.server).request(
            "POST" if body else "GET", f"/v1/{route}", self.credential, body, self.headers()
        )
        self.test.assertEqual(response.status, status, response.body)
        return json.loads(response.body.partition(b"\n")[0])

    def open(self):
        run = secrets.token_hex(8)
        session = self.call("session", {**self.saved, "run": run, **self.stamp(0)})
        if not session.get("name_taken"):
            self.run = run
            self.saved.update({key: session[key] for key in ("user", "position", "lineage")}, previous_run=run)
        return session

    def reopen(self):
        """Under a new name, if need be. Returns the fork."""
        if (session := self.open()).get("name_taken"):
            self.saved["device"] = secrets.token_hex(8)
            session = self.open()
        return session.get("fork")

    def stamp(self, step=1):
        self.serial += step
        return {"device": self.saved["device"], "declaration": self.declaration, "serial": self.serial}

    def see(self, version):
        self.saved["position"] = max(self.saved["position"], version)

    def send(self, *changes, route="changes", status=200):
        """The outcomes. Changes get the next numbers, unless they have their own."""
        changes = [{"number": self.saved["sent"] + 1 + i, **change} for i, change in enumerate(changes)]
        self.saved["sent"] = max(self.saved["sent"], *(change["number"] for change in changes))
        bodies = b"".join(change.pop("data", b"") for change in changes)
        outcomes = self.call(route, {**self.stamp(), "changes": changes}, bodies, status).get("outcomes", [])
        for outcome in outcomes:
            self.see(outcome.get("position", 0))
        return outcomes

    def write(self, object_id, data, **fields):
        """The new version."""
        (outcome,) = self.send(put(object_id, data, **fields))
        self.test.assertEqual(outcome["status"], 200, outcome)
        return outcome["version"]

    def restore(self, object_id, data, version):
        return self.send(put(object_id, data, base=version, restores=True))[0]

    def upload(self, name, data):
        response = self.test.server.request("PUT", f"/v1/uploads/{name}", self.credential, data)
        self.test.assertEqual(response.status, 200)
        return {"upload": name, "size": len(data)}

    def declare(self, **versions):
        objects = [{"id": object_id, "version": version} for object_id, version in versions.items()]
        return self.call("holdings", {**self.stamp(), "objects": objects, "complete": True})["objects"]

    def listen(self, headers=(), **parameters):
        connection = http.client.HTTPConnection("127.0.0.1", (self.server or self.test.server).port, timeout=60)
        bearer = {"Authorization": f"Bearer {self.credential.read_text().strip()}"}
        target = "/v1/events" + query(declaration=self.declaration, **parameters)
        connection.request("GET", target, headers={**bearer, **self.headers(), **dict(headers)})
        return self.test.enterContext(contextlib.closing(Stream(connection)))
