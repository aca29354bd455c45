"""Stores that released versions have written open whole, and later ones are left alone.

`formats_test.py Sample.make` writes SAMPLE with the programs in $OBJECTCACHE_BUILD_DIR. For each new format, give
SAMPLE a new name and keep the old files. migration_test.cpp reads the one that release d5505d6 wrote.
"""

import contextlib
import os
import shutil
import signal
import sqlite3
import subprocess
import tarfile
import unittest

from fleet import FleetTest
from origin import Origin, answer
from sandbox import KIB, SOURCE, ServiceTest, as_user, eventually

SAMPLE = SOURCE / "tests/data/store-d5505d6.tar.xz"
TOKENS = {"plain": "1" * 64, "cli": "2" * 64}
LARGE = b"large " * 20 * KIB
CENTURY = "36500d"


class Sample(FleetTest):
    def make(self):
        origin = Origin()
        self.addCleanup(origin.close)
        headers = {
            "Cache-Control": "max-age=2000000000",
            "Vary": "Accept",
            "Content-Type": "text/html",
            "ETag": '"1"',
        }
        url = origin.route("/page", answer(b"page", headers))
        device = self.device()
        device.token = device.client.call(
            "Apps.RotateToken", "s", device.token, options={"token": ("s", TOKENS["cli"])}
        )[0]
        device.client.call("Apps.Register", "s", "plain", options={"token": ("s", TOKENS["plain"])})
        for app, token in TOKENS.items():
            device.ctl("--app", app, "token", "import", "-", stdin=token.encode())

        for name in ("copy", "removed", "conflict"):
            self.server.put(self.alice, name, b"theirs")
            device.get(name)
        device.go_offline()
        device.put("conflict", b"mine")
        self.server.put(self.alice, "conflict", b"theirs again")
        device.come_back()
        device.go_offline()
        device.put("unsent", b"value")

        def plain(words, **arguments):
            device.ctl("--app", "plain", *words.split(), **arguments)

        plain("rule add ^kept overwriteObjectDuplicates=0 level=30 own=option")
        plain("rule order match-count")
        for number in range(20):
            plain(f"put many{number} {number}")
        for words in (
            "put kept first",
            "put kept second",
            f"put described text --type text/plain --ttl {CENTURY} --tag Feed/7 --level 40",
            "put expired old --ttl 1s",
            "put pinned pin --durable --level 60",
            "put barred row --tag Row/1",
            "put member task",
            f"fetch {url} -H Accept:text/html",
            "hoard add task=sample member",
            "context set task sample",
            "hoard config metered=yes",
            "snapshot create trip many1",
            "admin quota plain 9M",
            "get described",
            "put replaced old --tag Early/1",
            "put erased old",
            "put amended old",
        ):
            plain(words)
        plain("put large", stdin=LARGE)
        device.stop()
        device.start()
        device.client.call(
            "Leases.BeginWrite", "s as", TOKENS["plain"], [], options={"possible-tags": ("as", ["Row"])}
        )
        # Without a pause of a second, these stay in the journal.
        for words in ("put unsent-large", "rm removed", "invalidate --tag Feed/1"):
            device.ctl(*words.split(), stdin=LARGE)
        for words in ("put replaced new --tag Late/1", "rm erased", "pin amended", "put journalled last"):
            plain(words)
        plain("put journalled-large", stdin=LARGE)
        device.stop(signal.SIGKILL)
        (device.store / "admin.key").unlink()
        subprocess.run(
            ["tar", "--owner=0", "--group=0", "--numeric-owner", "-cJf", SAMPLE, "store"],
            cwd=device.store.parent,
            check=True,
        )


class SampleTest(ServiceTest):
    config = "[Cache]\nMaxSize = 64M\n[Network]\nAccess = none\n"
    starts_daemon = False
    sample = SAMPLE

    def setUp(self):
        super().setUp()
        with tarfile.open(self.sample) as archive:
            archive.extractall(self.store.parent)
        self.sql("registry.db", f"UPDATE apps SET uid = {os.geteuid()}")

    def sql(self, name, statement):
        with contextlib.closing(sqlite3.connect(self.store / name, isolation_level=None)) as database:
            database.execute(statement)
        for path in (self.store, *self.store.rglob("*")) if self.daemon_user else ():
            shutil.chown(path, self.daemon_user)


class Formats(SampleTest):
    def test_the_sample_of_format_1_opens_whole(self):
        self.start()
        for app, token in TOKENS.items():
            self.ctl("--app", app, "token", "import", "-", stdin=token.encode())
        self.assertEqual(self.ctl_json("verify")["problems"], [])

        def plain(words, run=self.ctl, **arguments):
            return run("--app", "plain", *words.split(), **arguments)

        for name, text in {"many19": "19", "kept": "second", "large": LARGE.decode(), "journalled": "last"}.items():
            self.assertTrue(plain(f"get {name}") == text, name)
        self.assertEqual(
            plain(f"get kept --version {plain('versions kept', self.ctl_json)[1]['version']}"), "first"
        )
        infos = {info["id"]: info for info in plain("ls -l --stale", self.ctl_json)}
        levels = {
            name: infos[name]["level"] for name in ("many0", "kept", "described", "member", "pinned", "many1")
        }
        self.assertEqual(list(levels.values()), [10, 30, 40, 50, 60, 60])
        self.assertEqual((infos["described"]["type"], infos["described"]["tags"]), ("text/plain", ["Feed/7"]))
        self.assertTrue(infos["expired"]["stale"])
        eventually(lambda: "barred" not in plain("ls"), "the open write's invalidation")
        (url,) = {name.split()[0] for name in infos if name.startswith("http:")}
        self.assertIn('ETag: "1"', plain(f"fetch {url} -H Accept:text/html --cache-mode only-if-cached -D -"))
        for words, text in (
            ("rule ls", "own=option"),
            ("rule order", "match-count"),
            ("log", "described"),
            ("snapshot ls", "trip"),
            ("hoard status", "task=sample"),
            ("hoard config", "metered=yes"),
        ):
            self.assertIn(text, plain(words, code=None))
        self.assertIn(9 * KIB * KIB, [app["quota"] for app in self.ctl_json("status")["apps"]])

        self.assertEqual([self.ctl("get", name, "--local") for name in ("copy", "unsent")], ["theirs", "value"])
        self.assertEqual(self.ctl("pending").split(), ["unsent", "unsent-large", "removed"])
        self.assertEqual(self.ctl_json("server", "status", code=None)["pending"], 4)
        self.assertTrue(self.run_ctl("get", "unsent-large").stdout == LARGE)
        self.assertEqual(self.ctl("conflicts", "show", "conflict"), "mine")
        self.assertEqual(plain("invalidate --tag Feed", self.ctl_json), {"dropped": 1})

    def test_each_database_of_a_later_format_is_refused_untouched(self):
        for name in ("content.db", "writes.db", "hoard.db", "outbox.db", "registry.db"):
            self.sql(name, "PRAGMA user_version = 99")
            before = (self.store / name).read_bytes()
            done = subprocess.run(
                self.daemon_command(), capture_output=True, text=True, **as_user(self.daemon_user)
            )
            self.assertEqual(done.returncode, 1)
            self.assertIn(f"{name}' has format 99", done.stderr)
            self.assertTrue((self.store / name).read_bytes() == before)
            self.assertEqual(list(self.store.glob("damaged-*")), [])


class SampleWithServer(SampleTest):
    config = "[Cache]\nMaxSize = 64M\n"

    def test_its_user_is_known_and_all_of_theirs_is_hidden_from_the_next(self):
        portal = Origin()
        self.addCleanup(portal.close)
        url = portal.base
        self.sql("registry.db", f"UPDATE apps SET server = '{url}' WHERE server != ''")
        self.start()
        self.ctl("token", "import", "-", stdin=TOKENS["cli"].encode())
        held = self.ctl("ls").split()
        self.assertLessEqual({"copy", "unsent", "unsent-large"}, set(held))
        self.ctl("server", "set", url, "--credential-file", "-", stdin=b"nodot")
        self.assertEqual(self.ctl("ls") + self.ctl("pending") + self.ctl("conflicts"), "")
        self.assertEqual(self.ctl_json("server", "status", code=None)["hidden"], len(held) + 2)
        self.assertEqual(self.ctl_json("verify")["problems"], [])


class EarlierSample(Formats):
    sample = SOURCE / "tests/data/store-format-1.tar.xz"


class UnplayedJournal(SampleTest):
    def read_late_changes(self):
        self.start()
        found = [self.client.get(TOKENS["plain"], name) for name in ("replaced", "erased", "journalled-large")]
        return *found, self.client.call("Objects.Stat", "s s", TOKENS["plain"], "amended")[0]["level"]

    def test_the_daemon_replays_it(self):
        self.assertTrue(self.read_late_changes() == (b"new", None, LARGE, 60))

    def test_the_database_alone_lacks_its_changes(self):
        (self.store / "content.journal").unlink()
        self.assertEqual(self.read_late_changes(), (b"old", b"old", None, 10))


if __name__ == "__main__":
    unittest.main()
