"""Situations, sets and snapshots on a device without a server."""

import contextlib
import datetime
import signal
import sqlite3
import subprocess
import unittest

from device_state import MANAGER
from gi.repository import GLib
from hoarding import Dripping, HoardTest
from origin import FRESH, STALE, answer, certificate, redirect
from sandbox import KIB, MIB, NAME, PATH, eventually, program


class Situations(HoardTest):
    def test_an_object_has_the_highest_level_that_it_has_a_reason_for(self):
        every, two, one, asked = self.pages("every", "two", "one", "asked")
        self.ctl("hoard", "add", "task=a", every, two, one, asked)
        self.ctl("hoard", "add", "location=b", every, two)
        self.ctl("hoard", "add", "role=c", every)
        self.fetch(asked, "--level", "15")
        self.assertEqual(self.levels(), {asked: 15})

        def assert_levels(*levels):
            self.assertEqual(self.levels(), dict(zip((every, two, one, asked), levels)))

        for key, value in (("role", "c"), ("task", "a"), ("location", "b")):
            self.ctl("context", "set", key, value, "--wait")
        self.assertEqual(self.ctl("context", "ls"), "task=a\nlocation=b\nrole=c\n")
        assert_levels(50, 50, 50, 50)
        self.ctl("context", "set", "task", "another")
        assert_levels(40, 40, 10, 15)
        self.ctl("context", "clear", "location")
        assert_levels(30, 10, 10, 15)
        self.ctl("context", "clear", "role")
        assert_levels(10, 10, 10, 15)
        self.assertEqual(sorted(self.asked()), ["asked", "every", "one", "two"])
        self.assertEqual([entry["id"] for entry in self.ctl_json("log")], [asked] * 2)

    def test_situations_and_sets_outlast_a_kill_and_work_offline(self):
        page, later = self.pages("page", "later")
        self.ctl("context", "key", "shift", "35")
        self.ctl("hoard", "add", "shift=night", page)
        self.ctl("hoard", "add", "task=a", page, "note")
        self.ctl("context", "set", "shift", "night", "--wait")
        self.origin.close()
        self.stop(signal.SIGKILL)
        self.start()
        self.assertEqual((self.ctl("context", "ls"), self.levels()), ("shift=night\n", {page: 35}))
        self.assert_fails(1, "the app has no server", "context", "set", "task", "a", "--wait")
        self.ctl("put", "note", "mine")
        self.assertEqual(self.levels(), {page: 50, "note": 50})
        self.assertIn("Ready to go offline: yes", self.ctl("hoard", "status"))
        self.assert_fails(4, "has 2 of 3 objects", "hoard", "add", "task=a", later, "--wait")
        self.ctl("context", "clear", "task")
        self.ctl("context", "key", "shift", "none")
        self.assertEqual((self.ctl("context", "ls"), self.levels()), ("", {page: 10, "note": 10}))

    def test_a_level_protects_against_a_flood_for_as_long_as_its_reason_lasts(self):
        self.reload("[Cache]\nMaxSize = 2M\n")
        pages = self.pages(*range(4), size=100 * KIB)
        self.ctl("hoard", "add", "task=a", *pages)
        self.ctl("context", "set", "task", "a", "--wait")
        token = self.ctl("token", "show").strip()
        for kept, step in ((4, ("context", "clear", "task")), (0, ("status",))):
            for number in range(40):
                self.client.put(token, f"flood{kept}.{number}", bytes(100 * KIB))
            self.assertEqual(self.set_status("task=a")["present"], kept)
            self.ctl(*step)

    def test_a_situation_follows_a_connection(self):
        self.mock("networkmanager", MANAGER)
        self.connect_to("Home")
        [page] = self.pages("plan")
        self.ctl("hoard", "add", "location=plant", page)
        self.ctl("context", "follow", "location", "plant", "--connection", "Plant Wi-Fi")
        self.assertEqual((self.ctl("context", "ls"), self.asked()), ("", []))
        self.assertRegex(self.ctl("context", "ls", "-l"), "location=plant +40 +no +on Plant Wi-Fi")
        self.connect_to("VPN", "Plant Wi-Fi")
        eventually(lambda: self.levels() == {page: 40})
        self.stop()
        self.connect_to("Home")
        self.start()
        eventually(lambda: self.levels() == {page: 10})
        self.connect_to("Plant Wi-Fi")
        eventually(lambda: self.levels() == {page: 40})
        self.ctl("context", "unfollow", "location")
        self.assertEqual(self.levels(), {page: 10})

    def test_a_situation_follows_the_time_of_day_in_the_devices_zone(self):
        self.stop()
        self.start(TZ="XXX-5:30")
        zone = datetime.timezone(datetime.timedelta(hours=5, minutes=30))

        def follow(first, last):
            times = (datetime.datetime.now(zone) + datetime.timedelta(seconds=each) for each in (first, last))
            self.ctl("context", "follow", "task=a", "--between", "-".join(f"{each:%H:%M:%S}" for each in times))

        [page] = self.pages("news")
        self.ctl("hoard", "add", "task=a", page)
        follow(2, 3600)
        eventually(lambda: self.levels() == {page: 50})
        follow(-3600, 2)
        eventually(lambda: self.levels() == {page: 10})

    def test_a_daemon_that_was_started_on_demand_stays_while_it_follows_the_device(self):
        self.ctl("context", "follow", "task=a", "--connection", "x")
        self.stop()
        self.config_file.write_text("[Cache]\nIdleExit = 0.01s\n")
        self.start("--on-demand")
        with self.assertRaises(subprocess.TimeoutExpired):
            self.daemon.wait(3)
        self.ctl("context", "unfollow", "task")
        self.assertEqual(self.daemon.wait(60), 0)

    def test_mistakes_are_named_and_change_nothing(self):
        (self.folder / "binary").write_bytes(b"good\n\xff\xfe\xfd\n")
        for code, cause, *words in (
            (2, "has no level", "context", "set", "taks", "a"),
            (2, "VALUE is missing", "context", "set", "task"),
            (2, "control character", "context", "set", "task", "a\x1b[2J"),
            (2, "reserved", "context", "set", "snapshot", "a"),
            (2, "always has level 50", "context", "key", "task", "20"),
            (2, "from 11 to 59", "context", "key", "shift", "60"),
            (2, "no part of the day", "context", "follow", "task", "a", "--between", "8-17"),
            (2, "name a connection", "context", "follow", "task", "a"),
            (2, "write KEY=VALUE", "hoard", "add", "task", "id"),
            (2, "name ids", "hoard", "add", "task=a"),
            (2, "id 2 of the list", "hoard", "add", "task=a", "good", "http://"),
            (2, "'binary': line 2", "hoard", "add", "task=a", "--from", "binary"),
            (2, "absent", "hoard", "add", "task=a", "--from", "absent"),
            (2, "no range", "hoard", "add", "task=a", "id", "-H", "Range: bytes=1-"),
            (2, "the settings are", "hoard", "config", "metered=yes", "meterd=yes"),
            (1, "no set", "hoard", "status", "task=a"),
            (1, "no set", "hoard", "rm", "task=a"),
            (1, "no snapshot", "snapshot", "rm", "a"),
        ):
            with self.subTest(words):
                self.assert_fails(code, cause, *words)
        self.assertEqual(self.ctl("context", "ls", "-l") + self.ctl("hoard", "ls"), "")
        self.assertFalse(self.ctl_json("hoard", "config")["metered"])
        self.assertFalse((self.store / "hoard.db").exists())


class Sets(HoardTest):
    def test_a_list_is_read_however_it_was_saved(self):
        text = "# plans\n\n  plan 1 \t\nIssue #5  # why\nHTTP://Example.INVALID:80/a#top #b\nplan 1\nÜbersicht"
        wanted = ["plan 1", "Issue #5", "http://example.invalid/a", "Übersicht"]
        for ending in ("\n", "\r\n", "\r"):
            for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be"):
                with self.subTest(ending=ending, encoding=encoding):
                    data = text.replace("\n", ending).encode(encoding)
                    self.ctl("hoard", "add", "task=a", "--from", "-", stdin=data)
                    self.assertEqual(self.ctl("hoard", "ls", "task=a").splitlines(), wanted)
                    self.ctl("hoard", "rm", "task=a")

    def test_members_come_and_go_while_the_situation_holds(self):
        a, b, c = self.pages("a", "b", "c")
        self.ctl("context", "set", "task", "x")
        self.ctl("hoard", "add", "task=x", a, b, "--wait")
        self.ctl("hoard", "rm", "task=x", a.upper().replace("/A", "/a"))
        self.assertEqual(self.levels(), {a: 10, b: 50})
        self.ctl("hoard", "add", "task=x", a, c, "--replace", "--wait")
        self.assertEqual(self.levels(), {a: 50, b: 10, c: 50})
        self.ctl("hoard", "rm", "task=x")
        self.assertEqual(set(self.levels().values()), {10})

    def test_a_long_list_is_whole_and_one_past_the_limit_changes_nothing(self):
        ids = [f"id{number}" for number in range(20_000)]
        self.ctl("put", ids[-1], "x")
        self.ctl("context", "set", "task", "a")
        self.ctl("hoard", "add", "task=a", "--from", "-", stdin="\n".join(ids).encode())
        longer = "\n".join(f"{each}{'x' * 200}" for each in ids).encode()
        self.assert_fails(5, "of the budget", "hoard", "add", "task=a", "--replace", "--from", "-", stdin=longer)
        self.assertEqual((self.ctl("hoard", "ls", "task=a").split(), self.levels()), (ids, {ids[-1]: 50}))

    def test_a_call_that_arrives_with_a_long_list_is_answered_before_it(self):
        token, answered = self.ctl("token", "show").strip(), []
        self.ctl("context", "ls")
        bus = self.connect().bus
        self.daemon.send_signal(signal.SIGSTOP)
        for member, arguments in (
            ("Hoard.Add", GLib.Variant("(ssasa{sv})", (token, "task=a", [str(n) for n in range(30_000)], {}))),
            ("Rules.List", GLib.Variant("(sa{sv})", (token, {}))),
        ):
            interface, method = member.split(".")
            bus.call(
                NAME,
                PATH,
                f"{NAME}.{interface}",
                method,
                arguments,
                None,
                0,
                -1,
                None,
                lambda _, result, name=method: answered.append(bus.call_finish(result) is not None and name),
            )
        bus.flush_sync()
        self.daemon.send_signal(signal.SIGCONT)
        while len(answered) < 2:
            GLib.MainContext.default().iteration(True)
        self.assertEqual(answered, ["List", "Add"])

    def test_a_kill_while_levels_change_is_made_good_at_the_next_start(self):
        token = self.ctl("token", "show").strip()
        ids = [f"id{number}" for number in range(5000)]
        for first in range(0, len(ids), 1000):
            batch = [(each, b"", {}) for each in ids[first : first + 1000]]
            self.client.call("Objects.PutMany", "s a(saya{sv})", token, batch)
        self.client.call("Hoard.Add", "s s as", token, "task=a", ids)
        self.ctl("context", "set", "task", "a")
        self.spawn(
            [*program("objectcachectl"), "context", "clear", "task"],
            env=self.environment(),
            stderr=subprocess.DEVNULL,
        )
        while self.client.call("Objects.Stat", "s s", token, ids[0])[0]["level"] == 50:
            pass
        self.stop(signal.SIGKILL)
        self.start()
        self.assertEqual(self.ctl("context", "ls"), "")
        self.assertEqual(set(self.levels().values()), {10})

    def test_an_invalidated_response_is_fetched_again_with_its_tags(self):
        [page] = self.pages("page")
        self.ctl("snapshot", "create", "a", page)
        self.fetch(page, "--tag", "Page/1")
        for count in (2, 3):
            self.ctl("invalidate", "--tag", "Page/*")
            self.assertTrue(self.rest()["ready"])
            self.assertEqual(len(self.asked()), count)

    def test_headers_choose_the_variant_stay_sealed_and_end_with_a_clear(self):
        public, both = certificate(self.folder, "web")
        self.origin = self.new_origin(both)
        [page] = self.pages("page", headers={**FRESH, "Vary": "Accept-Language"})
        german = ("-H", "Accept-Language: de", "-H", "Authorization: Bearer hush", "--cacert", public)
        self.fetch(page, "--cacert", public)
        self.ctl("hoard", "add", "task=a", page, *german)
        self.ctl("context", "set", "task", "a", "--wait")
        self.assertIn("hit", self.fetch(page, *german).cache_status)
        self.assertFalse(
            [path for path in self.store.rglob("*") if path.is_file() and b"hush" in path.read_bytes()]
        )
        self.ctl("clear")
        self.assertEqual(self.rest()["sets"][0]["state"], "incomplete")
        self.ctl("hoard", "fetch", "--wait")
        self.assertEqual(self.origin.header("Authorization"), [None, "Bearer hush", None])

    def test_each_app_has_its_own_and_they_go_with_it(self):
        self.ctl("--app", "other", "put", "id", "x")
        self.ctl("hoard", "add", "task=a", "id")
        self.ctl("context", "set", "task", "a")
        self.ctl("--app", "other", "put", "id", "y")
        self.assertEqual(self.ctl_json("--app", "other", "stat", "id")["level"], 10)
        self.assertEqual(
            self.ctl("--app", "other", "context", "ls") + self.ctl("--app", "other", "hoard", "ls"), ""
        )
        self.ctl("admin", "remove", "cli")
        self.stop()
        with contextlib.closing(sqlite3.connect(f"file:{self.store}/hoard.db?immutable=1", uri=True)) as database:
            for table in ("sets", "members", "notes"):
                self.assertEqual(database.execute(f"SELECT * FROM {table}").fetchall(), [])

    def test_sets_outlast_the_content_and_a_damaged_file_is_set_aside(self):
        [page] = self.pages("page")
        self.ctl("snapshot", "create", "a", page)
        self.stop()
        (self.store / "content.db").write_bytes(b"damaged" * 1000)
        self.start()
        self.assertTrue(self.rest()["ready"])
        self.assertEqual((self.asked(), self.levels()), (["page"] * 2, {page: 60}))
        self.stop()
        (self.store / "hoard.db").write_bytes(b"damaged" * 1000)
        self.start()
        self.assertIn("sets and snapshots start afresh", self.log())
        self.assertEqual((self.ctl("snapshot", "ls"), self.levels()), ("", {page: 10}))


class Snapshots(HoardTest):
    def test_a_snapshot_is_pinned_served_offline_and_released(self):
        [fresh], [stale] = self.pages("fresh"), self.pages("stale", headers=STALE)
        moved = self.origin.route("/moved", redirect("/target", 301, FRESH))
        [target] = self.pages("target", size=MIB)
        self.ctl("put", "own", "x", "--level", "60")
        done = self.run_ctl("snapshot", "create", "trip", fresh, stale, moved, "own")
        self.assertIn(b"is complete: 4 objects", done.stderr)
        self.ctl("snapshot", "create", "other", fresh)
        self.origin.close()
        self.ctl("clear", "--keep-pinned")
        self.assertEqual(self.levels(), dict.fromkeys((fresh, stale, moved, target, "own"), 60))
        self.assertEqual(
            [self.fetch(url).body.strip() for url in (fresh, stale, moved)], [b"fresh", b"stale", b"target"]
        )
        self.assertEqual(self.set_status("snapshot=trip")["stale"], 1)
        self.ctl("snapshot", "rm", "trip")
        self.assertEqual(self.levels(), {fresh: 60, stale: 10, moved: 10, target: 10, "own": 60})
        self.assertEqual(self.ctl("snapshot", "ls"), "other\n")

    def test_what_cannot_be_read_offline_does_not_count_and_is_not_asked_for_again(self):
        [good] = self.pages("good")
        for number, (code, cause, route) in enumerate(
            (
                (1, "status 404", answer(b"", FRESH, 404)),
                (3, "status 403", answer(b"", status=403)),
                (6, "forbids storing", answer(b"x", {"Cache-Control": "no-store"})),
                (6, "more than 20 times", redirect("/3", 301, FRESH)),
                (5, "may pin 32", Dripping(self, bytes(40 * MIB))),
            )
        ):
            with self.subTest(cause):
                url = self.origin.route(f"/{number}", route)
                self.assert_fails(code, cause, "snapshot", "create", "a", good, url)
                self.ctl("context", "set", "task", str(number))
                self.stop()
                self.start()
                status = self.rest()
                self.assertEqual((status["ready"], status["sets"][0]["present"]), (False, 1))
                self.assertIn(cause, self.ctl("hoard", "ls", "snapshot=a", "--missing", "-l"))
                self.assertEqual(self.asked().count(str(number)), 1)

    def test_only_a_snapshot_counts_on_what_must_be_revalidated(self):
        [url] = self.pages("strict", headers={"Cache-Control": "no-cache"})
        self.ctl("hoard", "add", "task=a", url)
        self.assert_fails(6, "without asking again", "context", "set", "task", "a", "--wait")

    def test_an_object_without_room_for_its_pin_leaves_it_incomplete_until_there_is(self):
        self.reload("[Cache]\nMaxSize = 4M\n")
        for name in ("first", "second"):
            self.ctl("put", name, "--file", "-", stdin=bytes(1500 * KIB))
        self.ctl("snapshot", "create", "a", "first")
        self.assert_fails(5, "may pin no more", "snapshot", "create", "b", "second")
        self.ctl("put", "second", "--file", "-", stdin=bytes(1400 * KIB))
        self.ctl("snapshot", "rm", "a")
        self.assertTrue(self.rest()["ready"])
        self.assertEqual(self.levels(), {"first": 10, "second": 60})

    def test_status_shows_progress_then_what_will_expire_and_what_was_lost(self):
        [small] = self.pages("small", headers={"Cache-Control": "max-age=3600, must-revalidate"})
        drip = Dripping(self, bytes(2 * MIB), MIB)
        self.ctl("context", "set", "task", "a")
        self.ctl("hoard", "add", "task=a", small, self.origin.route("/large", drip))
        eventually(lambda: [self.set_status("task=a")[key] for key in ("present", "arriving")] == [1, MIB])
        self.assertRegex(
            self.ctl("hoard", "status"), r"(?s)task=a +50 +fetching .* 1/2 .*on the way.*offline: not yet"
        )
        drip.allow()
        self.assertRegex(
            self.ctl("hoard", "status", "--wait"), r"(?s)ready .* 2/2 .*expires in (59m|1h).*offline: yes"
        )
        self.ctl("rm", small)
        self.assertIn(b"hoard fetch", self.run_ctl("hoard", "status", "--wait", code=6).stderr)
        self.ctl("hoard", "fetch", "--wait")


if __name__ == "__main__":
    unittest.main()
