"""Admission rules without a broadcast, and `broadcast advise`."""

import json
import threading
import unittest

from fleet import FleetTest
from sandbox import KIB, ServiceTest, eventually

TABLE_1 = "--buckets 128 --tuples 4 --cluster 2 --segments 5".split()


class Advice(ServiceTest):
    starts_daemon = False

    def advise(self, reads, updates, frequency):
        return self.ctl_json(
            "broadcast",
            "advise",
            "--reads",
            str(reads),
            "--updates",
            str(updates),
            "--frequency",
            frequency,
            *TABLE_1,
        )

    def test_it_reproduces_tables_2_to_4_of_shao_and_he(self):
        windows = [(2, 5), (3, 5), (4, 5), (5, 5), (6, 4), (7, 3), (8, 2)]
        cases = [
            (4, 5, f"{tenths}/10", ratio)
            for tenths, ratio in zip((1, 3, 5, 7, 9, 10), (12.63, 3.87, 2.11, 1.36, 0.94, 0.8))
        ]
        for frequency, ratios in (
            ("0.9", (0.47, 0.70, 0.94, 1.18, 1.77, 2.75, 4.72)),
            ("0.7", (0.68, 1.02, 1.36, 1.70, 2.55, 3.97, 6.81)),
            ("1", [reads / updates for reads, updates in windows]),
        ):
            cases += [(*window, frequency, ratio) for window, ratio in zip(windows, ratios)]
        for *given, ratio in cases:
            advice = self.advise(*given)
            self.assertAlmostEqual(advice["ratio"], ratio, delta=0.011)
            self.assertEqual((advice["cache"], advice["cycle"]), (ratio >= 1, 233))

    def test_without_updates_it_caches_and_nonsense_is_refused(self):
        self.assertEqual([self.advise(1, 0, "1")[key] for key in ("ratio", "cache")], [None, True])
        words = ["broadcast", "advise", "--reads", "1", "--updates", "1", *TABLE_1]
        for frequency in ("0", "1.5", "nan", "1/0", "often", ""):
            self.assert_fails(2, "--frequency", *words, "--frequency", frequency)
        self.assert_fails(2, "--frequency is missing", *words)


class Admission(FleetTest):
    def setUp(self):
        super().setUp()
        self.phone = self.device(config="[Cache]\nMaxSize = 64M\n[Limits]\nAppEntries = 3\n")

    def figures(self, name):
        return json.loads(self.phone.run_ctl("--json", "stat", name, code=None).stdout or "{}").get("admission", {})

    def update(self, name, times=1):
        for _ in range(times):
            before = self.figures(name)
            self.server.put(self.editor, name, data := f"{next(self.numbers)}".encode() * 40 * KIB)
            eventually(lambda: self.figures(name).get("updates") == before["updates"] + 1, "the update to count")
            if self.figures(name)["cache"]:
                eventually(lambda: name in self.phone.held(), "the refresh")
        return data

    def read(self, name, times=1):
        return [self.phone.get(name) for _ in range(times)][-1]

    def test_an_object_is_kept_current_until_updates_outweigh_reads_and_comes_back_with_them(self):
        self.phone.ctl("rule", "add", "", "admission=counts", "admissionWindow=6")
        self.server.put(self.editor, "a", b"first")
        self.read("a", 2)
        self.update("a", 2)
        self.assertIn("keep: 2 reads, 2 updates, ratio 1.00", self.phone.ctl("stat", "a"))
        newest = self.update("a", 3)
        self.assertIn("do not keep: 1 read, 5 updates", self.phone.ctl("stat", "a", code=1))

        # The server goes on reporting what the device no longer holds, also on a new connection.
        self.phone.go_offline()
        self.phone.come_back()
        self.assertTrue(self.read("a") == newest)
        newest = self.update("a")
        self.assertTrue(self.read("a") == newest)
        self.assertEqual(self.phone.held(), [])
        self.read("a")
        self.assertEqual((self.phone.held(), self.figures("a")["reads"]), (["a"], 3))

    def test_a_slow_fetch_makes_an_object_worth_more_updates_than_reads(self):
        self.phone.ctl("rule", "add", "", "admission=response-time")
        self.server.put(self.editor, "a", b"first")
        self.phone.relay.hooks["read"] = lambda visit: (threading.Event().wait(2), self.phone.relay.forward(visit))
        self.read("a")
        del self.phone.relay.hooks["read"]
        self.update("a", 3)
        figures = self.figures("a")
        self.assertEqual((figures["cache"], figures["frequency"]), (True, None))
        self.assertGreaterEqual(figures["read_seconds"], 2)

    def test_a_pin_and_the_apps_own_changes_come_before_the_rule(self):
        self.phone.ctl("rule", "add", "", "admission=counts")
        self.server.put(self.editor, "a", b"first")
        self.read("a")
        self.phone.ctl("pin", "a")
        self.update("a", 3)
        eventually(lambda: self.phone.held() == ["a"], "the refresh")
        self.phone.go_offline()
        self.phone.put("a", b"mine")
        self.assertEqual((self.read("a"), self.figures("a")["updates"]), (b"mine", 4))

    def test_the_higher_ratio_is_preferred_when_space_is_short(self):
        self.phone.ctl("rule", "add", "", "admission=counts")
        for name, reads in (("low", 2), ("high", 9), ("middle", 5)):
            self.server.put(self.editor, name, b"first")
            self.read(name, reads)
            self.update(name)
        self.read("low")
        self.server.put(self.editor, "new", b"first")
        self.read("new")
        self.assertEqual(self.phone.held(), ["high", "middle", "new"])
        self.server.put(self.editor, "low", b"small")
        eventually(lambda: self.figures("low")["updates"] == 2, "the update to count")
        self.assertEqual(self.read("low"), b"small")
        self.assertEqual(self.phone.held(), ["high", "middle", "new"])


if __name__ == "__main__":
    unittest.main()
