"""Files that are damaged or removed, a bus that restarts, and `verify`."""

import contextlib
import os
import shutil
import signal
import sqlite3
import subprocess
import unittest

from load import Load
from sandbox import KIB, SOURCE, ServiceTest, eventually


class Mishaps(ServiceTest):
    def fill(self):
        load = Load(self, "app", 1)
        for _ in range(120):
            load.step()
        load.settle(load.observe())
        return load

    def await_restart(self):
        eventually(lambda: self.log().count("serving the store") == 2, "the daemon to start afresh")

    def set_aside(self):
        return {path.name.split("-", 2)[2]: path for path in self.store.glob("damaged-*")}

    def test_the_folder_is_removed_while_it_runs(self):
        for remove in (shutil.rmtree, lambda folder: folder.rename(folder.with_name("moved"))):
            self.ctl("put", "old", "value")
            remove(self.store)
            self.ctl("put", "new", "value", "--durable")
            self.assertIn("the store's folder has been removed", self.log())
            self.stop(signal.SIGKILL)
            self.start()
            self.assertEqual(self.ctl("ls"), "new\n")

    def test_cached_content_is_removed_while_it_runs(self):
        load = self.fill()
        for name in ("content.db", "content.db-wal", "content.journal", "blobs"):
            with self.subTest(name):
                (shutil.rmtree if name == "blobs" else os.remove)(self.store / name)
                self.ctl("put", name, "--file", "-", "--durable", stdin=bytes(100 * KIB))
                self.stop(signal.SIGKILL)
                self.start()
                self.assertEqual(len(self.ctl("get", name)), 100 * KIB)
                state = load.observe()
                self.assertEqual([key for key in load.wrong_keys(state) if state[key] or key[0] != "plain"], [])

    def test_a_database_is_removed_right_after_the_call_that_made_it(self):
        token = self.client.register("app")
        self.client.call("Hoard.SetContext", "s s s", token, "location", "home")
        for name in ("hoard.db", "hoard.db-wal"):
            (self.store / name).unlink()
        self.ctl("status")
        self.assertIn("has been removed from the store", self.log())

    def test_a_precious_database_that_is_damaged_or_missing_is_set_aside_and_reported(self):
        self.fill()
        for name in ("writes.db", "hoard.db", "outbox.db", "registry.db"):
            self.stop()
            damaged = b"not a database" * 500
            (self.store / name).write_bytes(damaged)
            self.start()
            self.assertEqual(self.set_aside()[name].read_bytes(), damaged)
            self.assertIn(f"{name}' was set aside", self.ctl("verify", code=6))
            self.ctl("put", "k", name)

    def test_the_outboxs_files_outlast_its_database(self):
        self.fill()
        self.stop(signal.SIGKILL)
        files = {path.name for path in (self.store / "outbox").iterdir()}
        (self.store / "outbox.db").unlink()
        self.start()
        self.assertIn("outbox.db is missing", self.log())
        self.assertTrue(files)
        self.assertEqual({path.name for path in self.set_aside()["outbox"].iterdir()}, files)

    def test_an_outbox_that_is_damaged_while_it_runs_is_set_aside_and_filled_from_the_cache(self):
        load = self.fill()
        for number in range(40):  # More than it keeps in memory.
            load.call("synced", "Objects.Put", "s ay", f"large{number}", bytes(60 * KIB))
        self.stop()
        self.start()
        with open(self.store / "outbox.db", "r+b") as file:
            file.seek(8 * KIB)
            file.write(bytes(os.fstat(file.fileno()).st_size - 8 * KIB))
        self.assertRegex(self.ctl("verify", code=6), "outbox.db( is damaged|' was set aside)")
        self.ctl("status")
        self.await_restart()
        self.assertIn("outbox.db", self.set_aside())
        self.assertEqual(load.wrong_keys(load.observe()), [])
        eventually(lambda: load.call("synced", "Sync.Status", "")[0]["pending"] >= 40, "the outbox")

    def test_it_waits_a_moment_for_a_bus_that_restarts(self):
        self.ctl("put", "k", "v")
        self.end(self.bus)
        self.bus = self.spawn([SOURCE / "tools/private-bus", self.folder], stderr=subprocess.DEVNULL)
        self.await_restart()
        self.assertEqual(self.ctl("get", "k"), "v")
        self.end(self.bus)
        self.assertEqual(self.daemon.wait(), 1)

    def test_verify_finds_each_kind_of_damage_and_drops_only_that(self):
        for name, size in (
            ("small", 5),
            ("tagged", 6),
            ("changed", 70 * KIB),
            ("gone", 80 * KIB),
            ("fine", 90 * KIB),
        ):
            self.ctl("put", name, "--tag", f"T/{name}", stdin=bytes(size))
        self.assertEqual(
            self.ctl_json("verify"), {"ok": True, "objects": 5, "bytes": 240 * KIB + 11, "problems": []}
        )
        self.stop()
        with contextlib.closing(sqlite3.connect(self.store / "content.db", isolation_level=None)) as content:
            content.execute("UPDATE bodies SET bytes = 'other' WHERE length(bytes) = 5")
            content.execute("DELETE FROM tags WHERE path = 'T/tagged/'")
        self.start()
        changed, gone, _ = sorted((self.store / "blobs").iterdir(), key=lambda path: path.stat().st_size)
        changed.chmod(0o600)
        changed.write_bytes(b"x" * 70 * KIB)
        gone.rename(gone.with_name("0123456789abcdef"))
        self.assertEqual(
            self.ctl_json("verify", code=6)["problems"],
            [
                f"damaged objects, which are dropped, of the app cli (user {os.geteuid()}): 4",
                "files of no object, which the next start removes: 1",
            ],
        )
        self.assertEqual(self.ctl("ls"), "fine\n")
        self.stop()
        self.start()
        self.assertIn("the store is sound", self.ctl("verify"))


if __name__ == "__main__":
    unittest.main()
