"""Real update servers, and devices that each have a bus and a daemon of their own."""

import contextlib
import http.client
import itertools
import re
import shutil
import signal
import sqlite3
import subprocess
import threading
import unittest
from pathlib import Path
from urllib.parse import quote

from device_state import DeviceState
from gi.repository import GLib
from hoarding import Hoarding
from relay import Relay
from sandbox import KIB, Refused, ServiceTest, eventually, program, temporary_folder, variant

APP = "cli"
REMOVAL = {"remove": variant("b", True)}
SMALL = "[Cache]\nMaxSize = 8M\n"


class Server:
    def __init__(self, log_file, database, flags):
        self.log_file, self.database, self.flags, self.port = log_file, database, flags, 0
        self.start()

    def start(self):
        """At the same port each time."""
        words = ["serve", "--db", self.database, "--listen", f"127.0.0.1:{self.port}", *self.flags]
        with open(self.log_file, "w") as log:
            self.process = subprocess.Popen([*program("objectcache-server"), *words], stderr=log)
        eventually(lambda: "listening on" in self.log() or self.process.poll() is not None, "the server")
        assert self.process.poll() is None, self.log()
        self.url, port = re.search(r"listening on (\S+:(\d+))", self.log()).groups()
        self.port = int(port)

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait()

    def back_up(self, file):
        with contextlib.closing(sqlite3.connect(self.database, timeout=60)) as source:
            with contextlib.closing(sqlite3.connect(file)) as target:
                source.backup(target)
        return file

    def restore(self, backup):
        """Starts again from a backup or, with None, on an empty database."""
        self.stop()
        for suffix in ("", "-wal", "-shm"):
            Path(self.database + suffix).unlink(missing_ok=True)
        if backup:
            shutil.copy(backup, self.database)
        self.start()

    def log(self):
        return self.log_file.read_text()

    def request(self, method, path, credential=None, body=None, headers=()):
        """The response, with its `body`."""
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)) as connection:
            bearer = {"Authorization": f"Bearer {credential.read_text().strip()}"} if credential else {}
            connection.request(method, path, body, {**bearer, **dict(headers)})
            response = connection.getresponse()
            response.body = response.read()
            return response

    def get(self, credential, object_id):
        response = self.request("GET", "/v1/objects/" + quote(object_id, safe=""), credential)
        assert response.status in (200, 404), response.body
        return response.body if response.status == 200 else None

    def put(self, credential, object_id, data):
        response = self.request("PUT", "/v1/objects/" + quote(object_id, safe=""), credential, data)
        assert response.status == 200, response.body

    def metric(self, name):
        text = self.request("GET", "/metrics").body.decode()
        return int(re.search(rf"^objectcache_{re.escape(name)} (\d+)$", text, re.M)[1])


class Device(Hoarding, DeviceState, ServiceTest):
    """`relay` is its way to the server."""

    def bind(self, url, credential, *words, **arguments):
        return self.run_ctl("server", "set", url, "--credential-file", credential, *words, **arguments)

    def status(self):
        return self.client.call("Sync.Status", "s", self.token)[0]

    def await_coherence(self, wanted=True):
        eventually(lambda: self.status()["coherent"] == wanted, f"coherence to be {wanted}")

    def await_sent(self):
        eventually(lambda: self.status()["pending"] == 0, "the outbox to drain")

    def await_status(self, **wanted):
        eventually(lambda: wanted.items() <= self.status().items(), f"the status {wanted}")

    def await_replicas(self, count):
        wanted = {"complete": True, "objects": count, "present": count}
        eventually(lambda: wanted.items() <= self.status()["collections"].items(), f"{count} replicated objects")

    def go_offline(self):
        self.relay.cut()
        self.await_coherence(False)

    def come_back(self):
        self.relay.mend()
        return self.ctl_json("sync")

    def put(self, object_id, data, **options):
        return self.client.put(self.token, object_id, data, **options)

    def get(self, object_id):
        return self.client.get(self.token, object_id)

    def local(self, object_id):
        """What the device has without asking the server."""
        done = self.run_ctl("get", "--local", object_id, code=None)
        self.assertIn(done.returncode, (0, 1), done.stderr)
        return None if done.returncode else done.stdout

    def await_local(self, object_id, data):
        eventually(lambda: self.local(object_id) == data, f"{object_id} to be {data and data[:20]}")

    def loser(self, object_id):
        return self.run_ctl("conflicts", "show", object_id).stdout

    def commit(self, *changes):
        """Each change is an id, its bytes or None for a removal, and perhaps a dictionary of variants."""

        def encode(object_id, data, options=()):
            options = dict(options) | (REMOVAL if data is None else {})
            fields = variant("s", object_id), variant("ay", data or b""), variant("a{sv}", options)
            return GLib.Variant.new_tuple(*fields)

        group = GLib.Variant.new_array(None, [encode(*change) for change in changes])
        return self.client.call("Objects.Commit", "s a(saya{sv})", self.token, group)[0]

    def flood(self):
        """Fills the budget with objects that are no changes, and that displace all that is not pinned."""
        options, numbers = {"fill-only": ("b", True), "level": ("i", 59)}, itertools.count()
        for size in (256 * KIB, 8 * KIB, 1):
            with self.assertRaisesRegex(Refused, "NoSpace"):
                while True:
                    self.put(f"flood.{next(numbers)}", bytes(size), **options)

    def held(self):
        return self.ctl("ls").split()

    def await_drop(self, object_id):
        eventually(lambda: object_id not in self.held(), f"{object_id} to be dropped")

    def watch(self):
        """A function that waits for an event."""
        process = self.spawn(
            [*program("objectcachectl"), "watch"], env=self.environment(), stdout=subprocess.PIPE, text=True
        )
        lines = []
        threading.Thread(
            target=lambda: [lines.append(line.split()) for line in process.stdout], daemon=True
        ).start()
        self.addCleanup(process.terminate)
        eventually(lambda: self.put("watched", b"", **{"fill-only": ("b", True)}) and lines, "the watch")
        self.ctl("rm", "--local", "watched")
        return lambda event: eventually(lambda: event.split() in lines, event)

    def restart(self):
        self.stop(signal.SIGKILL)
        self.start()

    def back_up(self, folder):
        """Copies the store and the tokens while the daemon is stopped."""
        self.stop()
        folder.mkdir()
        subprocess.run(["cp", "-a", self.store, folder / "store"], check=True)
        subprocess.run(["cp", "-a", self.home() / ".local", folder / "local"], check=True)
        self.start()
        return folder

    def restore(self, backup):
        """Takes on a copy of its own store, or of another device's. The copy names that device's relay."""
        self.stop()
        for name, target in (("store", self.store), ("local", self.home() / ".local")):
            shutil.rmtree(target)
            subprocess.run(["cp", "-a", backup / name, target], check=True)
        self.start()
        self.token = self.ctl("token", "show").strip()


class FleetTest(unittest.TestCase):
    """Each test has a server, with the user `alice` and the publisher `editor`."""

    server_flags = ()

    def setUp(self):
        self.folder = temporary_folder()
        self.addCleanup(shutil.rmtree, self.folder)
        self.numbers = itertools.count()
        self.database = self.new_database()
        self.alice = self.user("alice")
        self.editor = self.user("editor", "--publisher")
        self.server = self.new_server(*self.server_flags)

    def new_database(self):
        return str(self.folder / "server.db")

    def sql(self, statement):
        """The first value of the result."""
        with contextlib.closing(sqlite3.connect(self.database, timeout=60, isolation_level=None)) as connection:
            return next(connection.execute(statement), [None])[0]

    def rows(self, table):
        return int(self.sql(f"SELECT count(*) FROM {table}"))

    def new_server(self, *flags):
        server = Server(self.folder / f"server{next(self.numbers)}.log", self.database, flags)
        self.addCleanup(server.stop)
        return server

    def restart_server(self, *flags):
        self.assertEqual(self.server.stop(), 0)
        self.server.flags = flags
        self.server.start()

    def run_server_tool(self, *words, code=0, stdin=b""):
        done = subprocess.run(
            [*program("objectcache-server"), *words], input=stdin, capture_output=True, timeout=300
        )
        self.assertEqual(done.returncode, code, f"{words}: {done.stderr}")
        return done

    def user(self, name, *words, app=APP):
        """The file with a new credential."""
        file = self.folder / f"{name}{next(self.numbers)}.txt"
        file.write_bytes(
            self.run_server_tool("user", "add", name, "--app", app, "--db", self.database, *words).stdout
        )
        return file

    def as_editor(self, *words, **arguments):
        return self.run_server_tool(*words, "--url", self.server.url, "--credential-file", self.editor, **arguments)

    def publish(self, object_id, data, *words, **arguments):
        return self.as_editor("publish", object_id, "-", *words, stdin=data, **arguments)

    def unbound_device(self, config=Device.config):
        device = Device()
        device.config = config
        self.addCleanup(device.doCleanups)
        device.setUp()
        device.token = device.ctl("token", "show").strip()
        return device

    def device_with_relay(self, server=None, **arguments):
        device = self.unbound_device(**arguments)
        device.relay = Relay(server or self.server)
        self.addCleanup(device.relay.close)
        return device

    def device(self, credential=None, server=None, **arguments):
        device = self.device_with_relay(server, **arguments)
        device.bind(device.relay.base, credential or self.alice)
        device.await_coherence()
        return device

    def new_path(self):
        return self.folder / f"copy{next(self.numbers)}"

    def gate(self):
        event = threading.Event()
        self.addCleanup(event.set)
        return event

    def stored(self, object_id):
        """What the server has for alice."""
        return self.server.get(self.alice, object_id)

    def await_stored(self, object_id, data):
        eventually(
            lambda: self.stored(object_id) == data, f"the server to have {object_id} as {data and data[:20]}"
        )
