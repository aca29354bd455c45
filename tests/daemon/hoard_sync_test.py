"""Sets, rankings and offers from the update server."""

import json
import random
import signal
import time
import unittest

from device_state import MANAGER
from fleet import FleetTest
from hoarding import Dripping
from postgres import cluster
from relay import OURS
from sandbox import KIB, MIB, eventually, program


class ServerTest(FleetTest):
    server_flags = ("--heartbeat", "0.2s")

    def publish_all(self, *ids, size=10):
        for each in ids:
            self.server.put(self.editor, each, each.encode().ljust(size))

    def links(self, *words):
        return self.as_editor("links", *words).stdout.decode().splitlines()

    def log_reads(self, credential, counts, age=0):
        now = int(1000 * (time.time() - age))
        requests = [{"kind": "hit", "id": name, "count": count, "time_ms": now} for name, count in counts if count]
        body = json.dumps({"device": "elsewhere", "requests": requests})
        self.assertEqual(self.server.request("POST", "/v1/requests", credential, body).status, 200)

    @staticmethod
    def read_ids(device):
        return [each["id"] for message in device.relay.messages("read") for each in message["objects"]]


class OnEitherDatabase:
    def test_a_linked_set_is_fetched_pushed_and_served_with_the_server_stopped(self):
        self.publish_all("a", "b", "[c,d]")
        device = self.device()
        self.as_editor("link", "task=x/y z", "a", "b")
        device.ctl("context", "set", "task", "x/y z", "--wait")
        self.assertEqual(device.levels(), {"a": 50, "b": 50})
        self.assertIn(b"not published yet: 'late'", self.as_editor("link", "task=x/y z", "[c,d]", "late").stderr)
        self.as_editor("unlink", "task=x/y z", "a")
        eventually(lambda: device.levels() == {"a": 10, "b": 50, "[c,d]": 50})
        self.assertIn("no such object", device.rest()["problem"])
        self.publish("late", b"late")
        self.publish("b", large := random.Random(1).randbytes(MIB))
        eventually(lambda: device.set_status("task=x/y z")["bytes"] == MIB + 14)
        self.assertEqual(self.links() + self.links("task=x/y z"), ["task=x/y z", "b", "[c,d]", "late"])
        self.server.stop()
        device.restart()
        self.assertEqual((device.get("b"), device.get("late"), device.rest()["ready"]), (large, b"late", True))

    def test_steffls_figure_4_4(self):
        self.restart_server("--popular", "3")
        names = [f"R{number}" for number in range(1, 7)]
        self.publish_all(*names)
        fitter = self.user("fitter", "--role", "x")
        self.log_reads(fitter, zip(names, (6, 2, 4, 3, 1, 0)))
        self.log_reads(self.user("other", "--role", "y"), zip(names, (3, 2, 2, 0, 1, 1)))
        eventually(lambda: "popular=y" in self.links())
        self.assertEqual(sorted(self.links("popular")), ["R1", "R2", "R3"])
        self.assertEqual(self.links("popular=x"), ["R1", "R3", "R4"])
        for credential, wanted in ((fitter, names[:4]), (self.alice, names[:3])):
            device = self.device(credential)
            device.rest()
            self.assertEqual(device.levels(), dict.fromkeys(wanted, 20))
        self.assertEqual(device.ctl("hoard", "ls"), "popular\n")
        self.assertEqual(json.loads(self.server.request("GET", "/v1/sets/popular=x", self.alice).body)["ids"], [])
        device.ctl("hoard", "config", "popular=no")
        self.assertEqual(set(device.levels().values()), {10})

    def test_what_has_followed_before_is_offered_at_sync_and_to_nobody_else(self):
        self.restart_server("--popular", "0")
        self.publish_all("index", "chapter", "other")
        self.server.put(self.alice, "diary", b"private")
        for _ in range(3):
            self.log_reads(self.alice, (("index", 1), ("chapter", 1), ("gone", 1)))
        device, stranger = self.device(), self.device(self.user("bob"))
        for each in (device, stranger):
            each.get("index")
            each.ctl("sync")
            each.rest()
        eventually(lambda: device.levels() == {"index": 10, "chapter": 20, "diary": 10})
        self.assertEqual(stranger.levels(), {"index": 10})
        # The read comes before the new daemon has learnt the device's state.
        manager = device.mock("networkmanager", MANAGER)
        manager.send_signal(signal.SIGSTOP)
        try:
            device.restart()
            device.get("chapter")
            device.levels()
        finally:
            manager.send_signal(signal.SIGCONT)
        eventually(lambda: device.levels()["chapter"] == 10)
        self.assertEqual(device.guesses()["precision"], 1)


class OnPostgres(OnEitherDatabase, ServerTest):
    def new_database(self):
        return cluster().new_database()

    def test_a_change_on_one_server_is_pushed_by_another(self):
        self.publish_all("a")
        device = self.device(self.user("fitter", "--role", "x"), self.new_server())
        device.rest()
        self.as_editor("link", "role=x", "a")
        eventually(lambda: device.levels() == {"a": 30})


class OnSqlite(OnEitherDatabase, ServerTest):
    def test_roles_apply_by_themselves_and_follow_the_server(self):
        self.publish_all("x", "y", "z")
        for role in "xyz":
            self.as_editor("link", f"role={role}", role)
        device = self.device(self.user("alice", "--role", "x", "--role", "y"))
        eventually(lambda: device.levels() == {"x": 30, "y": 30})
        self.assertIn(b"as a role on the server", device.run_ctl("context", "clear", "role").stderr)
        self.run_server_tool("user", "roles", "alice", "--role", "z", "--app", "cli", "--db", self.database)
        eventually(lambda: device.levels() == {"x": 10, "y": 10, "z": 30})
        self.assertEqual(device.ctl("context", "ls"), "role=z\n")
        device.ctl("server", "rm")
        device.rest()
        self.assertEqual(
            (device.ctl("context", "ls"), device.ctl("hoard", "ls"), device.levels()["z"]), ("", "", 10)
        )

    def test_another_users_roles_do_not_outlast_a_switch(self):
        self.publish_all("x")
        self.as_editor("link", "role=x", "x")
        device = self.device(self.user("alice", "--role", "x"))
        eventually(lambda: device.levels() == {"x": 30})
        device.bind(device.relay.base, self.user("bob"))
        device.rest()
        self.assertEqual((device.ctl("context", "ls"), device.levels()), ("", {}))

    def test_a_situation_is_entered_offline_from_the_lists_that_the_device_has(self):
        self.publish_all("a", "b")
        self.as_editor("link", "task=x", "a", "b")
        device = self.device()
        device.get("a")
        device.ctl("hoard", "add", "task=x", "a")
        device.ctl("sync")
        device.go_offline()
        device.restart()
        device.assert_fails(4, "has 1 of 2 objects", "context", "set", "task", "x", "--wait")
        self.assertEqual(device.levels(), {"a": 50})
        device.relay.mend()
        device.await_state("task=x", "ready")

    def test_a_device_that_has_never_had_the_lists_does_not_claim_to_be_ready(self):
        self.server.stop()
        device = self.unbound_device()
        device.bind(self.server.url, self.alice)
        device.assert_fails(4, "list has not arrived", "context", "set", "task", "x", "--wait")
        self.server.start()
        device.await_state("task=x", "ready")

    def test_a_complete_snapshot_is_ready_although_the_stream_never_said_that_there_are_no_sets(self):
        self.publish_all("a")
        device = self.device()
        device.relay.hooks["events"] = lambda visit: visit.hang_up()
        device.stop()
        device.start()
        device.ctl("snapshot", "create", "trip", "a")
        self.server.stop()
        self.assertIn("Ready to go offline: yes", device.ctl("hoard", "status"))
        device.stop()
        device.start()
        self.assertIn("Ready to go offline: yes", device.ctl("hoard", "status"))

    def test_a_server_without_sets_or_outlines_still_fills_a_snapshot(self):
        self.publish_all("a")
        device = self.device()
        for route in ("sets", "outlines", "predictions"):
            device.relay.hooks[route] = lambda visit: visit.reply(b"{}", OURS, 404)
        device.ctl("context", "set", "task", "x", "--wait")
        device.ctl("snapshot", "create", "s", "a")
        device.ctl("sync")
        self.assertEqual(device.levels(), {"a": 60})

    def test_a_long_list_arrives_whole_and_can_be_replaced(self):
        ids = [f"id{number}" for number in range(2500)]
        self.as_editor("link", "task=x", "--from", "-", stdin="\r\n".join(ids).encode("utf-16"))
        device = self.device()
        for wanted in (ids, ids[2000:] + ["new"]):
            self.as_editor("link", "task=x", "--replace", "--from", "-", stdin="\n".join(wanted).encode())
            device.ctl("sync")
            device.rest()
            self.assertEqual(device.ctl("hoard", "ls", "task=x").split(), wanted)
        self.as_editor("unlink", "task=x")
        eventually(lambda: device.ctl("hoard", "ls") == "")

    def test_only_a_publisher_links_and_a_link_sends_no_device_to_the_web(self):
        as_alice, as_editor = (
            ("--url", self.server.url, "--credential-file", x) for x in (self.alice, self.editor)
        )
        self.assertIn(b"publisher", self.run_server_tool("link", "task=x", "a", *as_alice, code=3).stderr)
        for code, cause, *words in (
            (2, "KEY=VALUE", "link", "task", "a"),
            (2, "reserved", "link", "snapshot=x", "a"),
            (2, "no id", "link", "task=x"),
            (2, "unknown option", "link", "task=x", "a", "--replac"),
            (1, "no set", "unlink", "task=x"),
        ):
            self.assertIn(cause, self.as_editor(*words, code=code).stderr.decode())
        self.run_server_tool("link", "task=y", *as_editor, "--", "--replace", "links")
        self.assertEqual(self.links("task=y"), ["--replace", "links"])
        device = self.device()
        self.as_editor("link", "task=x", device.relay.base + "/lure")
        device.assert_fails(1, "no such object", "context", "set", "task", "x", "--wait")
        self.assertNotIn("/lure", [path for _, path, _, _ in device.relay.seen])

    def test_only_published_objects_are_ranked_and_only_within_the_window(self):
        self.publish_all("public", "shadowed", "old", "withdrawn")
        for name in ("secret", "shadowed"):
            self.server.put(self.alice, name, b"private")
        self.log_reads(self.alice, (("old", 90),), age=8 * 24 * 3600)
        device = self.device()
        for name in ("secret", "shadowed", "public", "never published") * 3:
            device.get(name)
        device.ctl("sync")
        other = self.device(self.user("bob"))
        eventually(lambda: other.levels() == {"public": 20})
        self.assertEqual(other.ctl("hoard", "ls", "popular"), "public\n")
        self.restart_server("--popular-window", "1s")
        eventually(lambda: other.levels() == {"public": 10})
        self.assertEqual(self.links(), [])

    def test_popular_objects_leave_room_for_what_the_app_requests(self):
        ids = [f"hit{number}" for number in range(10)]
        self.publish_all(*ids, size=300 * KIB)
        self.log_reads(self.alice, zip(ids, range(20, 0, -1)))
        for limit in ("[Cache]\nMaxSize = 2M\n", "[Limits]\nAppEntries = 6\n"):
            device = self.device(config=limit)
            device.rest()
            self.assertEqual(device.held(), ids[:3])
            device.put("own", bytes(500 * KIB), **{"fill-only": ("b", True)})
            self.assertIn("own", device.held())

    def test_nothing_is_read_that_would_not_be_admitted(self):
        ids = [f"small{number}" for number in range(120)]
        self.publish_all(*ids, size=40 * KIB)
        self.publish_all("huge", size=3 * MIB)
        self.as_editor("link", "task=x", "huge", *ids)
        device = self.device(config="[Cache]\nMaxSize = 2M\n")
        for _ in range(2):
            device.assert_fails(5, "more than the whole budget", "context", "set", "task", "x", "--wait")
            device.ctl("sync")
        self.assertGreater(len(device.held()), 40)
        self.assertEqual(sorted(self.read_ids(device)), device.held())
        self.assertEqual(sorted(device.held()), sorted(ids[: len(device.held())]))

    def test_a_large_object_pauses_on_a_metered_network_and_goes_on_where_it_stopped(self):
        self.publish("large", body := random.Random(2).randbytes(50 * MIB))
        self.publish_all("small")
        self.as_editor("link", "task=x", "large")
        device = self.device(config="[Cache]\nMaxSize = 54M\n")
        device.mock("networkmanager", MANAGER)
        device.relay.hooks["bodies"] = drip = Dripping(self, body, 5 * MIB, OURS)
        device.ctl("context", "set", "task", "x")
        eventually(lambda: device.set_status("task=x")["arriving"] == 5 * MIB)
        device.meter(3)
        device.await_state("task=x", "waiting")
        drip.allow()
        self.assertEqual((device.get("small").strip(), drip.starts), (b"small", [0]))
        device.meter(2)
        device.await_state("task=x", "ready")
        self.assertEqual((drip.starts, device.run_ctl("get", "large").stdout), ([0, 5 * MIB], body))

    def test_a_prefetch_yields_to_a_read_and_goes_on_at_once_for_a_reader_of_its_own(self):
        self.publish("large", body := bytes(30 * MIB))
        self.publish_all("small")
        device = self.device()
        device.relay.hooks["bodies"] = drip = Dripping(self, body, MIB, OURS)
        device.ctl("hoard", "add", "snapshot=s", "large")
        eventually(lambda: device.set_status("snapshot=s")["arriving"] == MIB)
        gate = self.gate()
        device.relay.hooks["read"] = lambda visit: gate.wait() and device.relay.forward(visit)
        reader = device.spawn(
            [*program("objectcachectl"), "get", "small", "-o", "/dev/null"], env=device.environment()
        )
        eventually(lambda: "small" in self.read_ids(device))
        drip.allow()
        eventually(lambda: drip.sent > MIB)
        # This body reaches the daemon after the prefetch's next bytes, and passes all the way through it.
        device.relay.hooks["sentinel"] = lambda visit: visit.reply(bytes(MIB))
        self.assertEqual(device.run_ctl("fetch", f"{device.relay.base}/sentinel").stdout, bytes(MIB))
        self.assertEqual(device.set_status("snapshot=s")["arriving"], MIB)
        self.assertEqual((device.run_ctl("get", "large").stdout, drip.starts), (body, [0]))
        gate.set()
        self.assertEqual(reader.wait(), 0)


if __name__ == "__main__":
    unittest.main()
