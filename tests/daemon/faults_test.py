"""The store's promises under damage, a full disk and heavy use."""

import hashlib
import os
import random
import signal
import subprocess
import threading
import unittest
from pathlib import Path

from gi.repository import GLib
from origin import FRESH, Origin, answer
from sandbox import KIB, MIB, NAME, PATH, Refused, ServiceTest, can_measure_memory, eventually, needs_root, program


def margin(budget):
    return budget * 1.1 + 8 * MIB


class Watching(threading.Thread):
    """Repeats `measure` during a `with` block, and keeps the results."""

    def __init__(self, measure):
        super().__init__()
        self.measure, self.results, self.over = measure, [], threading.Event()

    def run(self):
        while not self.over.wait(0.002):
            self.results.append(self.measure())

    def __enter__(self):
        self.start()
        return self.results

    def __exit__(self, *_):
        self.over.set()
        self.join()


def put_many(client, token, ids, data):
    """Makes the bytes' variant once, which is what takes Python's time."""
    rest = (GLib.Variant.new_from_bytes(GLib.VariantType("ay"), GLib.Bytes(data), True), GLib.Variant("a{sv}", {}))
    items = GLib.Variant.new_array(None, [GLib.Variant.new_tuple(GLib.Variant.new_string(i), *rest) for i in ids])
    client.bus.call_sync(
        NAME,
        PATH,
        f"{NAME}.Objects",
        "PutMany",
        GLib.Variant.new_tuple(GLib.Variant.new_string(token), items, rest[1]),
        None,
        0,
        120_000,
    )


class Budget(ServiceTest):
    config = "[Cache]\nMaxSize = 20M\n"

    def test_disk_use_stays_within_the_budget_and_follows_it_down(self):
        choose = random.Random(1)
        noise = choose.randbytes(2 * MIB)
        tokens = [self.client.register(name) for name in "abc"]
        stored = 0
        with Watching(self.disk_use) as samples:
            while stored < 200 * MIB:
                size = int(100 * (2 * MIB / 100) ** choose.random())
                self.client.put(choose.choice(tokens), str(stored), noise[:size])
                stored += size
        self.assertLess(max(samples), margin(20 * MIB))
        status = self.ctl_json("status")
        self.assertGreater(status["used"], 16 * MIB)
        self.assertLessEqual(status["used"], 20 * MIB)

        self.reload("[Cache]\nMaxSize = 5M\n")
        eventually(
            lambda: self.disk_use() < margin(5 * MIB) and self.ctl_json("status")["used"] <= 5 * MIB, "the space"
        )
        self.assertGreater(self.ctl_json("status")["used"], 2 * MIB)

    def test_the_index_counts_and_the_database_makes_way_for_files(self):
        token = self.client.register("a")
        choose = random.Random(2)
        with Watching(self.disk_use) as samples:
            for _ in range(30):
                put_many(self.client, token, [choose.randbytes(600).hex() for _ in range(500)], b"x")
            for number in range(4):
                self.client.put(token, str(number), bytes(7 * MIB))
        self.assertLess(max(samples), margin(20 * MIB))
        self.client.call("Objects.Clear", "s", token)
        eventually(lambda: self.disk_use() < 7 * MIB, "the space")


class Damage(ServiceTest):
    def test_a_truncated_database_costs_only_the_content(self):
        token = self.client.register("a")
        self.client.call("Rules.Add", "s s a{ss}", token, "", {"level": "20"})
        for share in (0.9, 0.5, 0.01, 0):
            put_many(self.client, token, map(str, range(300)), b"value" * 400)
            self.stop()
            os.truncate(self.store / "content.db", int((self.store / "content.db").stat().st_size * share))
            self.start()
            self.assertLessEqual({self.client.get(token, str(key)) for key in range(300)}, {None, b"value" * 400})
            self.assertEqual(self.client.put(token, "k", b"v")["level"], 20)
            self.assertEqual(self.client.get(token, "k"), b"v")

    def test_a_damaged_large_file_is_a_miss_also_while_the_daemon_runs(self):
        self.run_ctl("put", "big", stdin=bytes(9 * MIB))
        self.assertEqual(len(self.run_ctl("get", "big").stdout), 9 * MIB)
        (blob,) = (self.store / "blobs").iterdir()
        blob.chmod(0o600)
        with open(blob, "r+b") as file:
            file.write(b"x")
        self.assert_fails(1, "no object", "get", "big")


@needs_root
class FullDisk(ServiceTest):
    daemon_user = None
    starts_daemon = False

    def setUp(self):
        super().setUp()
        self.store.mkdir()
        holder = self.spawn(
            ["unshare", "-m", "sh", "-c", 'mount -t tmpfs -o size=24M none "$0" && echo && exec cat', self.store],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        if not holder.stdout.readline():
            self.skipTest("this machine does not allow mount namespaces")
        self.inside = ["nsenter", "-t", str(holder.pid), "-m"]
        self.filler = Path(f"/proc/{holder.pid}/root{self.store}/filler")
        self.start(wrapper=self.inside)

    def fill_disk(self):
        with self.assertRaises(OSError), open(self.filler, "ab", buffering=0) as file:
            while True:
                file.write(bytes(4096))

    def test_fetches_pass_through_uncached(self):
        origin = Origin()
        self.addCleanup(origin.close)
        bodies = {
            origin.route(f"/{size}", answer(body, FRESH)): body
            for size in (9, 3 * MIB)
            for body in [os.urandom(size)]
        }
        self.ctl("put", "registered", "")
        self.fill_disk()
        for url, body in bodies.items():
            self.assertTrue(self.run_ctl("fetch", url).stdout == body)
        self.assertEqual(self.ctl("ls", "^http"), "")
        self.filler.unlink()
        for url in bodies:
            self.assertEqual(self.ctl_json("fetch", url)["id"], url)

    def test_a_write_lease_is_granted_and_drops_all_that_it_may_touch(self):
        token = self.client.register("a")
        self.client.put(token, "k", b"v", tags=("as", ["Row/1"]))
        self.fill_disk()
        self.client.call("Leases.BeginWrite", "s as", token, [], options={"possible-tags": ("as", ["Row"])})
        self.assertIsNone(self.client.get(token, "k"))

    def test_hits_are_served_writes_are_refused_and_it_recovers(self):
        token = self.client.register("a")
        values = {"small": b"v", "large": os.urandom(MIB)}
        for restart in (None, signal.SIGKILL, signal.SIGTERM):
            for key, value in {**values, "doomed": b"d"}.items():
                self.client.put(token, key, value)
            self.fill_disk()
            if restart:
                self.stop(restart)
                self.fill_disk()
                self.start(wrapper=self.inside)
            for key, value in values.items():
                self.assert_refused("NoSpace", self.client.put, token, key, value + b"more")
                self.assertTrue(self.client.get(token, key) == value)
            self.assertEqual(self.client.call("Objects.Remove", "s s", token, "doomed"), (True,))
            self.assertIsNone(self.client.get(token, "doomed"))
            self.filler.unlink()
        self.client.put(token, "small", b"again")
        self.assertEqual(self.client.get(token, "small"), b"again")

    def test_filling_the_disk_through_the_cache_never_gives_a_false_success(self):
        token = self.client.register("a")
        acknowledged = {}
        with self.assertRaises(Refused) as full:
            for number in range(10_000):
                value = os.urandom(20_000 if number % 10 else 200_000)
                self.client.put(token, str(number), value)
                acknowledged[str(number)] = value
        self.assertEqual(full.exception.name, "NoSpace")
        self.stop(signal.SIGKILL)
        self.start(wrapper=self.inside)
        self.assertTrue({key: self.client.get(token, key) for key in acknowledged} == acknowledged)
        self.client.call("Objects.Clear", "s", token)
        self.client.put(token, "after", bytes(MIB))


class Scale(ServiceTest):
    config = "[Cache]\nMaxSize = 1G\n"

    def test_a_stalled_listing_does_not_let_the_log_grow(self):
        token = self.client.register("a")
        for key in range(200):
            self.client.put(token, f"{key:03}", b"")
        first, cursor = self.client.call("Objects.List", "s s", token, "", options={"limit": ("u", 100)})
        writer = self.connect()
        log = self.store / "content.db-wal"
        with Watching(lambda: log.stat().st_size) as sizes:
            for number in range(103):
                put_many(
                    writer, token, [f"{key:03}" for key in range(number % 2, 200, 2)], bytes([number]) * 50 * KIB
                )
        self.assertLess(max(sizes), 5 * MIB)
        rest, _ = self.client.call("Objects.List", "s s", token, "", options={"after": ("s", cursor)})
        self.assertEqual(len(set(first + rest)), 200)

    def test_200_mib_stream_through_in_constant_memory_while_others_are_served(self):
        token = self.client.register("other")
        self.client.put(token, "k", b"v")
        piece = os.urandom(MIB)
        with open(self.folder / "big", "wb") as file:
            file.writelines([piece] * 200)
        before = self.daemon_status("RssAnon")

        def sample():
            unfinished = any(0 < blob.stat().st_size < 200 * MIB for blob in (self.store / "blobs").iterdir())
            return self.client.get(token, "k"), unfinished, self.daemon_status("RssAnon")

        with Watching(sample) as samples:
            self.ctl("put", "big", "--file", "big")
            reader = self.spawn(
                [*program("objectcachectl"), "get", "big"], stdout=subprocess.PIPE, env=self.environment()
            )
            digest = hashlib.file_digest(reader.stdout, "md5")
        self.assertEqual(digest.digest(), hashlib.md5(piece * 200).digest())
        self.assertEqual({value for value, _, _ in samples}, {b"v"})
        self.assertGreater(sum(unfinished for _, unfinished, _ in samples), 1)
        if can_measure_memory(self):
            self.assertLess(max(memory for _, _, memory in samples), before + 2 * KIB)

    def test_200000_ids_are_listed_and_cleared_while_others_are_served(self):
        token = self.ctl("token", "show").strip()
        ids = [f"id{key:06}" for key in range(200_000)]
        for start in range(0, len(ids), 1000):
            put_many(self.client, token, ids[start : start + 1000], b"v")
        self.stop()
        self.start()
        self.assertEqual(self.client.get(token, ids[-1]), b"v")
        self.assertEqual(self.ctl_json("status")["apps"][0]["objects"], 200_000)
        self.assertTrue(self.ctl("ls").splitlines() == ids)
        self.assertEqual(self.ctl("ls", "199999"), "id199999\n")
        with Watching(lambda: self.client.call("Apps.Status", "s", token)[1][0]["objects"]) as counts:
            self.assertEqual(self.ctl_json("clear"), {"dropped": 200_000})
        self.assertGreater(len(set(counts)), 3)


if __name__ == "__main__":
    unittest.main()
