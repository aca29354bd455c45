"""`simulate`. The public traces are not part of the project: $OBJECTCACHE_TEST_TRACES names a folder with
baselines.tsv and its NAME.trace.xz files."""

import csv
import gzip
import json
import lzma
import os
import re
import statistics
import unittest
from pathlib import Path

from sandbox import KIB, SOURCE, ServiceTest, needs_native

TRACES = Path(os.environ.get("OBJECTCACHE_TEST_TRACES", SOURCE.parent / "shared/traces"))


class Traces(ServiceTest):
    starts_daemon = False

    def simulate(self, text, *words):
        return self.ctl_json("simulate", "-", *words, stdin=text)

    def test_ratios_are_those_worked_out_by_hand(self):
        trace = b"a 10\nb 30\na 10\nc 10\na 10\nhuge 100\nb 30\n"
        for policy, misses, missed_bytes in (("lru", 5, 180), ("fifo", 6, 190)):
            result = self.simulate(trace, "--capacity", "40", "--policy", policy)
            self.assertEqual((result["miss_ratio"], result["byte_miss_ratio"]), (misses / 7, missed_bytes / 200))
        self.assertEqual(self.simulate(trace, "--capacity", "1K")["policy"], "adaptive")

    def test_a_trace_is_read_however_it_was_saved(self):
        text = "# keys\nä\n\nb\n ä \nc\nä"
        plain = text.encode()
        for data in (
            plain,
            text.replace("\n", "\r\n").encode("utf-16"),
            text.encode("utf-8-sig"),
            gzip.compress(plain),
            lzma.compress(plain),
        ):
            self.assertEqual(self.simulate(data, "--capacity", "2", "--policy", "lru")["miss_ratio"], 3 / 5)

    def test_without_a_capacity_it_gives_a_curve_down_to_the_first_reads(self):
        trace = "".join(f"{step * step % 101}\n" for step in range(2000)).encode()
        curve = self.simulate(trace)["curve"]
        self.assertEqual((curve[-1]["capacity"], curve[-1]["misses"]), (51, 51))
        self.assertGreater(curve[0]["miss_ratio"], 0.9)
        self.assertRegex(
            self.ctl("simulate", "-", stdin=trace), r"(?s)2000 reads of 51 objects.*51 objects +0.0255"
        )

    def test_mistakes_are_named(self):
        for cause, data, *words in (
            ("line 2: '-1' is no size", b"a 1\nb -1\n"),
            ("line 1: 'SIZE' is no size", b"KEY SIZE\n"),
            ("line 1", b"a 99999999999999999999999\n"),
            ("no read", b""),
            ("no read", b"[]"),
            ("line 2: a log in JSON", b'log:\n[{"id":"a","kind":"hit"}]'),
            ("--json log", b'[{"id": 1}]'),
            ("cannot be read", lzma.compress(os.urandom(5000))[:-100]),
            ("1 or more", b"a\n", "--capacity", "0"),
            ("use adaptive, lru", b"a\n", "--policy", "best"),
        ):
            with self.subTest(cause):
                self.assert_fails(2, cause, "simulate", "-", *words, stdin=data)

    @needs_native
    @unittest.skipUnless((TRACES / "baselines.tsv").exists(), "the public traces are not there")
    def test_on_the_public_traces_lru_and_fifo_match_and_the_default_meets_its_targets(self):
        ratios, byte_gains = [], []
        for row in csv.DictReader((TRACES / "baselines.tsv").read_text().splitlines(), delimiter="\t"):
            words = ("simulate", TRACES / f"{row.pop('trace')}.trace.xz", "--capacity", row.pop("capacity"))
            online = {name: float(ratio) for name, ratio in row.items() if name != "belady"}
            ours, lru, fifo = (self.ctl_json(*words, "--policy", name) for name in ("adaptive", "lru", "fifo"))
            self.assertAlmostEqual(lru["miss_ratio"], online["lru"], 3, words)
            self.assertAlmostEqual(fifo["miss_ratio"], online["fifo"], 3, words)
            self.assertLessEqual(ours["miss_ratio"], 1.02 * online["lru"], words)
            ratios.append(ours["miss_ratio"] / min(online.values()))
            byte_gains.append(lru["byte_miss_ratio"] - ours["byte_miss_ratio"])
        self.assertLessEqual(statistics.mean(ratios), 1.02)
        self.assertLessEqual(max(ratios), 1.10)
        self.assertGreaterEqual(sum(byte_gains), 0)


class Logs(ServiceTest):
    def read_in_a_loop(self):
        token = self.ctl("token", "show").strip()
        for step in range(100):
            if self.client.get(token, f"id {step % 20}") is None:
                self.client.put(token, f"id {step % 20}", bytes(10 * KIB))

    def test_a_log_with_every_request_gives_the_curve_in_bytes_or_in_objects(self):
        self.ctl("rule", "add", "", "overwriteRequestDuplicates=0")
        self.read_in_a_loop()
        for words, whole in ((("--json", "log"), 200 * KIB), (("log",), 20)):
            done = self.run_ctl("--json", "simulate", "-", "--policy", "lru", stdin=self.run_ctl(*words).stdout)
            curve = [(each["capacity"], each["miss_ratio"]) for each in json.loads(done.stdout)["curve"]]
            self.assertEqual((curve[-2:], done.stderr), ([(whole * 3 // 4, 1), (whole, 0.2)], b""))

    def test_a_log_that_has_merged_its_repeats_is_an_estimate_and_says_so(self):
        self.read_in_a_loop()
        done = self.run_ctl("simulate", "-", stdin=self.run_ctl("--json", "log").stdout)
        self.assertRegex(done.stdout.decode(), r"(?s)100 reads of 20 objects.*200.0 KiB +0.2000")
        self.assertIn(b"overwriteRequestDuplicates=0", done.stderr)

    def test_hits_write_nothing(self):
        self.read_in_a_loop()
        self.stop()
        self.start()
        token = self.ctl("token", "show").strip()

        def written():
            return int(re.search(r"wchar: (\d+)", Path(f"/proc/{self.daemon.pid}/io").read_text())[1])

        before = written()
        for step in range(3000):
            self.client.get(token, f"id {step % 20}")
        self.assertLess(written() - before, 100 * KIB)


if __name__ == "__main__":
    unittest.main()
