"""The installed programs on a private bus, for tests that use them from outside."""

import atexit
import functools
import json
import os
import pwd
import shlex
import shutil
import signal
import subprocess
import tempfile
import time
import unittest
from pathlib import Path

from gi.repository import Gio, GLib

SOURCE = Path(__file__).resolve().parents[2]
EMULATOR = shlex.split(os.environ.get("OBJECTCACHE_TEST_EMULATOR", ""))
SANITIZED = "OBJECTCACHE_TEST_SANITIZED" in os.environ
LONG = "OBJECTCACHE_TEST_LONG" in os.environ
NAME = "org.objectcache.Cache1"
PATH = "/org/objectcache/Cache1"
KIB = 1024
MIB = 1024 * KIB
IS_ROOT = os.geteuid() == 0

needs_root = unittest.skipUnless(IS_ROOT, "only root can act as other users or mount a disk")
needs_native = unittest.skipIf(EMULATOR or SANITIZED, "it cannot be seen through an emulator or a sanitizer")


def skip_part(test, part, reason):
    """Reports that a case goes on without some of its checks."""
    print(f"\nskipped: {test.id().partition('.')[2]}, {part}: {reason}", flush=True)


def can_measure_memory(test, distorted=EMULATOR or SANITIZED):
    if distorted:
        skip_part(test, "its limit on memory", "an emulator or a sanitizer adds memory of its own")
    return not distorted


def temporary_folder():
    folder = Path(tempfile.mkdtemp(prefix="objectcache-", dir="/tmp"))
    folder.chmod(0o755)
    return folder


@functools.cache
def prefix():
    """The build, installed where every user can run it."""
    folder = temporary_folder()
    atexit.register(shutil.rmtree, folder)
    build = os.environ["OBJECTCACHE_BUILD_DIR"]
    subprocess.run(
        ["flock", f"{build}/install.lock", "cmake", "--install", build, "--prefix", folder],
        check=True,
        stdout=subprocess.DEVNULL,
        umask=0o022,
    )
    return folder


def program(name):
    return [*EMULATOR, str(prefix() / "bin" / name)]


def eventually(condition, what="the condition"):
    deadline = time.monotonic() + 60
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited in vain for {what}")
        time.sleep(0.01)
    return value


def as_user(user):
    """Arguments for subprocess."""
    if user is None:
        return {}
    entry = pwd.getpwnam(user)
    return {"user": entry.pw_uid, "group": entry.pw_gid, "extra_groups": []}


def variant(signature, value):
    if isinstance(value, GLib.Variant):
        return value
    if signature == "ay":  # The general way takes a Python call for each byte.
        return GLib.Variant.new_from_bytes(GLib.VariantType("ay"), GLib.Bytes(value), True)
    return GLib.Variant(signature, value)


class Refused(Exception):
    def __init__(self, error):
        super().__init__(error.message)
        self.name = (Gio.DBusError.get_remote_error(error) or "").removeprefix(f"{NAME}.Error.")


class Client:
    """A plain D-Bus connection, with no part of our library in it."""

    def __init__(self, address, user=None):
        flags = Gio.DBusConnectionFlags.AUTHENTICATION_CLIENT | Gio.DBusConnectionFlags.MESSAGE_BUS_CONNECTION
        own = os.geteuid()
        os.seteuid(pwd.getpwnam(user).pw_uid if user else own)
        try:
            self.bus = Gio.DBusConnection.new_for_address_sync(address, flags)
        finally:
            os.seteuid(own)

    def raw(self, member, signature, *arguments, options=None, fds=()):
        """Calls "Interface.Method". `signature` is space-separated, and leaves out the options."""
        interface, method = member.split(".")
        values = [variant(*pair) for pair in zip(signature.split(), arguments, strict=True)]
        values.append(GLib.Variant("a{sv}", {key: variant(*value) for key, value in (options or {}).items()}))
        fd_list = Gio.UnixFDList()
        for fd in fds:
            fd_list.append(fd)
        try:
            return self.bus.call_with_unix_fd_list_sync(
                NAME,
                PATH,
                f"{NAME}.{interface}",
                method,
                GLib.Variant.new_tuple(*values),
                None,
                0,
                120_000,
                fd_list if fds else None,
                None,
            )
        except GLib.Error as error:
            raise Refused(error) from None

    def call(self, *arguments, **named):
        return self.raw(*arguments, **named)[0].unpack()

    def register(self, app_id):
        return self.call("Apps.Register", "s", app_id)[0]

    def put(self, token, object_id, data, **options):
        return self.call("Objects.Put", "s s ay", token, object_id, data, options=options)[0]

    def get(self, token, object_id):
        """The bytes, or None for a miss."""
        try:
            return (
                self.raw("Objects.Get", "s s", token, object_id)[0]
                .get_child_value(0)
                .get_data_as_bytes()
                .get_data()
            )
        except Refused as refusal:
            if refusal.name != "NotFound":
                raise
            return None

    def ask_bus(self, method, *arguments):
        parameters = GLib.Variant(f"({'s' * len(arguments)})", arguments)
        return self.bus.call_sync(
            "org.freedesktop.DBus", "/", "org.freedesktop.DBus", method, parameters, None, 0, -1
        ).unpack()[0]


class ServiceTest(unittest.TestCase):
    """Each test has a bus and a daemon of its own. Under root, the daemon runs as nobody."""

    config = "[Cache]\nMaxSize = 64M\n"
    daemon_user = "nobody" if IS_ROOT else None
    starts_daemon = True

    def setUp(self):
        self.folder = temporary_folder()
        self.addCleanup(shutil.rmtree, self.folder)
        self.store = self.home(self.daemon_user) / "store"
        self.config_file = self.folder / "objectcached.conf"
        self.config_file.write_text(self.config)
        self.config_file.chmod(0o644)
        self.address = f"unix:path={self.folder}/bus"
        self.bus_argument = self.address
        self.bus = self.spawn([SOURCE / "tools/private-bus", self.folder], stderr=subprocess.DEVNULL)
        eventually((self.folder / "bus").exists, "the bus")
        self.client = self.connect()
        if self.starts_daemon:
            self.start()

    def spawn(self, words, **arguments):
        process = subprocess.Popen(words, **arguments)
        self.addCleanup(self.end, process)
        return process

    @staticmethod
    def end(process):
        process.terminate()
        process.send_signal(signal.SIGCONT)
        process.wait()
        for stream in filter(None, (process.stdin, process.stdout, process.stderr)):
            stream.close()

    def connect(self, user=None):
        def attempt():
            try:
                return Client(self.address, user)
            except GLib.Error:
                return None

        client = eventually(attempt, "a connection")
        self.addCleanup(lambda: client.bus.is_closed() or client.bus.close_sync())
        return client

    def home(self, user=None):
        home = self.folder / f"home-{user or 'own'}"
        home.mkdir(exist_ok=True)
        if user:
            shutil.chown(home, user)
        return home

    def environment(self, user=None, **extra):
        inherited = {
            key: value for key, value in os.environ.items() if not key.startswith(("XDG_", "OBJECTCACHE_APP"))
        }
        return {
            **inherited,
            "HOME": str(self.home(user)),
            "OBJECTCACHE_BUS": self.address,
            "LC_ALL": "C.UTF-8",
            **extra,
        }

    def daemon_command(self, *flags):
        return [
            *program("objectcached"),
            "--bus",
            self.bus_argument,
            "--state-dir",
            str(self.store),
            "--config",
            str(self.config_file),
            *flags,
        ]

    def start(self, *flags, wrapper=(), **environment):
        with open(self.folder / "daemon.log", "w") as log:
            self.daemon = self.spawn(
                [*wrapper, *self.daemon_command(*flags)],
                stderr=log,
                **as_user(self.daemon_user),
                env=self.environment(self.daemon_user, **environment),
            )
        eventually(lambda: "serving the store" in self.log() or self.daemon.poll() is not None, "the daemon")
        self.assertIsNone(self.daemon.poll(), self.log())

    def stop(self, how=signal.SIGTERM):
        self.daemon.send_signal(how)
        code = self.daemon.wait()
        eventually(lambda: not self.client.ask_bus("NameHasOwner", NAME), "the name to be free")
        return code

    def reload(self, config):
        before = len(self.log())
        self.config_file.write_text(config)
        self.daemon.send_signal(signal.SIGHUP)
        eventually(lambda: any(word in self.log()[before:] for word in ("reloaded", "keeping")), "the reload")

    def log(self):
        return (self.folder / "daemon.log").read_text()

    def run_ctl(self, *words, code=0, user=None, stdin=b"", **environment):
        """Checks the exit code, unless that is None."""
        done = subprocess.run(
            [*program("objectcachectl"), *words],
            input=stdin,
            capture_output=True,
            timeout=300,
            env=self.environment(user, **environment),
            cwd=self.folder,
            **as_user(user),
        )
        if code is not None:
            self.assertEqual(done.returncode, code, f"{words}: {done.stderr}")
        return done

    def ctl(self, *words, **arguments):
        return self.run_ctl(*words, **arguments).stdout.decode()

    def ctl_json(self, *words, **arguments):
        return json.loads(self.ctl("--json", *words, **arguments))

    def assert_fails(self, code, cause, *words, **arguments):
        done = self.run_ctl(*words, code=code, **arguments)
        self.assertIn(cause, done.stderr.decode())
        self.assertEqual(done.stdout, b"")

    def assert_refused(self, name, call, *arguments, **named):
        with self.assertRaises(Refused) as caught:
            call(*arguments, **named)
        self.assertEqual(caught.exception.name, name, str(caught.exception))

    def disk_use(self):
        used = 0
        for path in (self.store, *self.store.rglob("*")):
            try:
                status = path.stat()
                used += max(status.st_blocks * 512, status.st_size)
            except FileNotFoundError:
                pass
        return used

    def daemon_status(self, field):
        lines = Path(f"/proc/{self.daemon.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith(field + ":"))
