"""Fetching ahead must never be in anybody's way."""

import os
import random
import signal
import unittest

from device_state import MANAGER, POWER
from hoarding import Dripping, HoardTest
from origin import FRESH, STALE, answer
from sandbox import KIB, MIB, eventually


class Pauses(HoardTest):
    config = "[Cache]\nMaxSize = 256M\n"

    def test_a_prefetch_pauses_on_a_metered_network_and_goes_on_where_it_stopped(self):
        self.mock("networkmanager", MANAGER)
        body = random.Random(1).randbytes(50 * MIB)
        for metered in (1, 3):
            with self.subTest(metered=metered):
                self.meter(2)
                drip = Dripping(self, body, 5 * MIB)
                url = self.origin.route(f"/large{metered}", drip)
                self.ctl("hoard", "add", "task=a", url, "--replace")
                self.ctl("context", "set", "task", "a")
                eventually(lambda: self.set_status("task=a")["arriving"] == 5 * MIB)
                self.meter(metered)
                self.await_state("task=a", "waiting")
                hang_ups = self.origin.hang_ups
                drip.allow()
                eventually(lambda before=hang_ups: self.origin.hang_ups > before, "the connection to end")
                self.assertEqual(self.fetch(*self.pages(f"read{metered}")).status, 200)
                self.assert_fails(4, "the network is metered", "context", "set", "task", "a", "--wait")
                self.assertEqual(drip.starts, [0])
                self.meter(4)
                self.await_state("task=a", "ready")
                self.assertEqual(drip.starts, [0, 5 * MIB])
                self.assertEqual(self.fetch(url, "--cache-mode", "only-if-cached").body, body)

    def assert_pauses_unless_allowed(self, cause, setting):
        [page] = self.pages(next(name for name in range(9) if str(name) not in self.asked()))
        eventually(lambda: self.rest()["paused"] == cause)
        self.assert_fails(4, cause, "snapshot", "create", "a", page)
        self.assertNotIn(page, self.levels())
        self.ctl("hoard", "config", f"{setting}=yes")
        self.assertTrue(self.rest()["ready"])
        self.ctl("hoard", "config", f"{setting}=no")

    def test_each_condition_pauses_unless_the_app_allows_it(self):
        self.mock("networkmanager", MANAGER)
        self.mock("upower", POWER)
        self.meter(1)
        self.assert_pauses_unless_allowed("the network is metered", "metered")
        self.meter(2)
        self.battery(True, 3)
        self.assert_pauses_unless_allowed("the battery is low", "lowBattery")
        for state in ((False, 3), (True, 1)):
            self.battery(True, 4)
            eventually(lambda: self.rest()["paused"])
            self.battery(*state)
            eventually(lambda: not self.rest()["paused"])
        for name in ("net.hadess.PowerProfiles", "org.freedesktop.UPower.PowerProfiles"):
            switch = self.mock_profiles(name)
            switch("power-saver")
            self.assert_pauses_unless_allowed("the device is in power-saver mode", "powerSaver")
            switch("balanced")
            eventually(lambda: not self.rest()["paused"])

    def test_nothing_leaves_at_a_start_on_a_metered_network_and_all_does_when_one_is_back(self):
        self.mock("networkmanager", MANAGER)
        self.network(20, 1)
        eventually(lambda: self.rest()["paused"])
        self.assert_fails(4, "no network", "snapshot", "create", "a", *self.pages("a"))
        self.stop()
        self.meter(1)
        self.network(70, 4)
        self.start()
        self.assertEqual((self.rest()["sets"][0]["state"], self.asked()), ("waiting", []))
        self.meter(2)
        self.await_state("snapshot=a", "ready")

    def test_a_new_token_does_not_end_a_set(self):
        drip = Dripping(self, bytes(2 * MIB), MIB)
        self.ctl("hoard", "add", "snapshot=a", self.origin.route("/large", drip))
        eventually(lambda: self.set_status("snapshot=a")["arriving"] == MIB)
        self.ctl("token", "rotate")
        drip.allow()
        self.assertTrue(self.rest()["ready"])

    def test_a_set_goes_on_after_a_stop_a_kill_and_a_failing_server(self):
        drip = Dripping(self, bytes(4 * MIB), MIB)
        self.ctl("hoard", "add", "snapshot=a", *self.pages("small"), self.origin.route("/large", drip))
        for how in (signal.SIGTERM, signal.SIGKILL):
            eventually(lambda: [self.set_status("snapshot=a")[key] for key in ("present", "arriving")] == [1, MIB])
            self.stop(how)
            self.origin.routes["/large"] = drip if how == signal.SIGTERM else answer(b"", status=503)
            self.start()
        self.await_state("snapshot=a", "waiting")
        self.origin.routes["/large"] = drip
        drip.allow()
        self.await_state("snapshot=a", "ready")
        self.assertEqual((drip.starts, self.asked().count("small")), ([0, MIB, MIB], 1))


class Turns(HoardTest):
    config = "[Cache]\nMaxSize = 128M\n[Network]\nTransfers = 1\n"

    def test_a_prefetch_stands_still_while_a_reader_waits(self):
        drip = Dripping(self, bytes(40 * MIB), MIB)
        self.ctl("hoard", "add", "snapshot=a", self.origin.route("/large", drip))
        eventually(lambda: self.set_status("snapshot=a")["arriving"] == MIB)
        slow = Dripping(self, b"read")
        reader = self.begin_fetch(self.origin.route("/slow", slow))
        self.await_requests(2)
        drip.allow()
        eventually(lambda: drip.sent > MIB)
        # These bytes reach the daemon after the prefetch's, and each passes through it before the next is sent.
        for position in (1, 2, 3):
            slow.allow(position)
            self.assertEqual(os.read(reader.stdout.fileno(), 1), b"read"[position - 1 : position])
        self.assertEqual(self.set_status("snapshot=a")["arriving"], MIB)
        slow.allow()
        self.assertEqual(reader.communicate()[0], b"d")
        self.await_state("snapshot=a", "ready")
        self.assertEqual(drip.starts, [0])

    def test_a_prefetch_and_twenty_reads_make_one_request_though_the_first_cancels(self):
        body = random.Random(2).randbytes(MIB)
        drip = Dripping(self, body, KIB)
        url = self.origin.route("/a", drip)
        self.ctl("hoard", "add", "snapshot=a", url)
        self.await_requests(1)
        readers = [self.begin_fetch(url) for _ in range(20)]
        eventually(lambda: self.ctl_json("status")["apps"][0]["misses"] == 20, "all to have joined")
        readers[0].kill()
        drip.allow()
        self.assertEqual([reader.communicate()[0] == body for reader in readers[1:]], [True] * 19)
        self.assertEqual((self.rest()["ready"], drip.starts), (True, [0]))

    def test_the_highest_level_goes_first_and_interrupts_a_lower_one(self):
        drip = Dripping(self, bytes(2 * MIB), MIB)
        self.ctl("hoard", "add", "role=a", self.origin.route("/role", drip))
        self.ctl("context", "set", "role", "a")
        eventually(lambda: self.set_status("role=a")["arriving"] == MIB)
        gate = self.gate()
        self.ctl(
            "hoard", "add", "snapshot=a", self.origin.route("/pin", lambda v: gate.wait() and v.reply(b"", FRESH))
        )
        self.await_requests(2)
        for key in ("location", "task"):
            self.ctl("hoard", "add", f"{key}=a", *self.pages(key))
            self.ctl("context", "set", key, "a")
        gate.set()
        drip.allow()
        self.assertTrue(self.rest()["ready"])
        self.assertEqual((self.asked(), drip.starts), (["role", "pin", "task", "location", "role"], [0, MIB]))

    def test_an_origin_that_is_down_is_not_asked_for_each_member_and_holds_up_no_other(self):
        down = self.new_origin()
        urls = [down.route(f"/{number}", lambda visit: visit.hang_up()) for number in range(300)]
        self.assert_fails(4, "has 1 of 301", "snapshot", "create", "a", *urls, *self.pages("up"))
        self.assertLess(len({path for _, path, _, _ in down.seen}), 10)


class Room(HoardTest):
    config = "[Cache]\nMaxSize = 4M\n"

    def stir(self):
        """All that makes the daemon go through its sets again."""
        self.ctl("context", "set", "location", "elsewhere")
        self.ctl("context", "clear", "location")
        self.ctl("hoard", "add", "location=other", "id")
        self.stop()
        self.start()
        return self.rest()

    def test_a_set_that_is_larger_than_the_budget_is_fetched_once_as_far_as_it_fits(self):
        for headers in (FRESH, STALE):
            with self.subTest(headers):
                self.origin.seen.clear()
                pages = self.pages(*range(20), size=500 * KIB, headers=headers)
                self.ctl("hoard", "add", "task=a", *pages, "--replace")
                self.assert_fails(5, "no room", "context", "set", "task", "a", "--wait")
                held = self.levels()
                self.assertIn(len(held), (7, 8))
                self.assertEqual((self.stir()["sets"][0]["state"], self.levels()), ("incomplete", held))
                self.assertEqual(sorted(self.asked()), sorted(set(self.asked())))
                self.assertEqual(self.ctl_json("status")["apps"][0]["evictions"], 0)
                self.ctl("context", "clear", "task")
                self.ctl("clear")

    def test_a_body_that_would_not_be_admitted_is_not_downloaded_and_evicts_nothing(self):
        self.ctl("put", "requested", "x")
        self.ctl("put", "urgent", "--file", "-", "--level", "55", stdin=bytes(3 * MIB))
        url = self.origin.route("/large", drip := Dripping(self, bytes(2 * MIB)))
        self.ctl("hoard", "add", "task=a", url)
        self.assert_fails(5, "no room for 2", "context", "set", "task", "a", "--wait")
        self.stir()
        self.assertEqual((set(self.levels()), drip.starts), ({"requested", "urgent"}, [0]))
        self.ctl("rm", "urgent")
        drip.allow()
        self.assertTrue(self.stir()["ready"])

    def test_a_higher_set_displaces_a_lower_one_which_comes_back_only_when_there_is_room(self):
        for key in ("role", "task"):
            self.ctl("hoard", "add", f"{key}=a", *self.pages(*(f"{key}{n}" for n in range(6)), size=500 * KIB))
            self.ctl("context", "set", key, "a", "--wait")
        self.assertLess(self.stir()["sets"][1]["present"], 3)
        count = len(self.asked())
        self.stir()
        self.assertEqual(len(self.asked()), count)
        self.ctl("context", "clear", "task")
        self.assertTrue(self.rest()["ready"])

    def test_two_apps_do_not_take_turns_in_evicting_each_other(self):
        for app in ("one", "two"):
            self.ctl(
                "--app",
                app,
                "hoard",
                "add",
                "task=a",
                *self.pages(*(f"{app}{n}" for n in range(12)), size=300 * KIB, headers=STALE),
            )
            self.ctl("--app", app, "context", "set", "task", "a", "--wait", code=None)

        def held():
            self.stir()
            for app in ("one", "two"):
                self.ctl("--app", app, "hoard", "status", "--wait", code=None)
            return [app["objects"] for app in self.ctl_json("status")["apps"]], len(self.asked())

        first = held()
        self.assertEqual(held(), first)
        self.assertGreaterEqual(min(first[0][1:]), 5)


if __name__ == "__main__":
    unittest.main()
