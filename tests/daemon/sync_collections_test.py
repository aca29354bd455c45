"""Collections that stay in step, and the server's listing."""

import json
import os
import threading
import unittest

from fleet import SMALL, FleetTest
from sandbox import KIB, MIB, eventually


class Collections(FleetTest):
    def replica(self, **arguments):
        device = self.device_with_relay(**arguments)
        device.ctl("rule", "add", r"^note\.", "replicate=1")
        device.bind(device.relay.base, self.alice)
        return device

    def notes(self, count, size=100):
        notes = {f"note.{number:04}": os.urandom(size) for number in range(count)}
        writer = self.device()
        for name, data in notes.items():
            writer.put(name, data)
        writer.await_sent()
        writer.stop()
        return notes

    def remove(self, object_id):
        self.assertEqual(self.server.request("DELETE", f"/v1/objects/{object_id}", self.alice).status, 200)

    def test_a_new_device_gets_the_users_and_the_published_objects_by_itself(self):
        notes = self.notes(120) | {"note.large": os.urandom(300 * KIB), "note.welcome": b"hello"}
        self.server.put(self.alice, "note.large", notes["note.large"])
        self.publish("note.welcome", b"hello")
        self.server.put(self.alice, "other", b"no note")
        self.server.put(self.user("bob"), "note.bob", b"not hers")

        phone = self.device()
        self.assertIsNone(phone.ctl_json("server", "status")["collections"])
        saw = phone.watch()
        phone.ctl("rule", "add", r"^note\.", "replicate=1")
        saw("progress")
        phone.await_replicas(122)
        self.assertRegex(phone.ctl("server", "status"), "Collections +122 of 122 objects, complete")
        phone.go_offline()
        phone.restart()
        self.assertEqual({name: phone.get(name) for name in phone.held()}, notes)
        self.assertEqual(phone.status()["collections"]["present"], 122)

    def test_creations_edits_and_removals_arrive_with_events(self):
        phone, laptop = self.replica(), self.replica()
        laptop.await_replicas(0)
        saw = laptop.watch()
        phone.put("note.1", b"created")
        saw("changed note.1")
        self.assertEqual(laptop.local("note.1"), b"created")
        phone.put("note.1", b"edited")
        laptop.await_local("note.1", b"edited")
        self.publish("note.tip", b"published")
        saw("changed note.tip")
        phone.ctl("rm", "note.1")
        saw("removed note.1")
        self.assertEqual(laptop.held(), ["note.tip"])
        laptop.await_replicas(1)

    def test_the_old_version_stays_listed_and_readable_until_its_successor_is_there(self):
        self.server.put(self.alice, "note.1", b"old")
        phone, new = self.replica(), os.urandom(200 * KIB)
        phone.await_replicas(1)
        phone.relay.hooks = dict.fromkeys(("read", "bodies"), lambda visit: visit.hang_up())
        self.server.put(self.alice, "note.1", new)
        eventually(lambda: phone.ctl_json("stat", "note.1")["stale"], "the note to be stale")
        for _ in range(2):
            self.assertEqual((phone.held(), phone.get("note.1")), (["note.1"], b"old"))
            self.assertIn(b"stale", phone.run_ctl("get", "note.1").stderr)
            self.assertFalse(phone.status()["collections"]["complete"] or phone.status()["coherent"])
            phone.restart()
        phone.relay.hooks = {}
        phone.await_local("note.1", new)
        self.assertFalse(phone.ctl_json("stat", "note.1")["stale"])

    def test_an_edit_of_a_stale_version_is_a_conflict(self):
        self.server.put(self.alice, "note.1", b"old")
        phone = self.replica()
        phone.await_replicas(1)
        phone.relay.hooks = dict.fromkeys(("read", "bodies"), lambda visit: visit.hang_up())
        self.server.put(self.alice, "note.1", new := os.urandom(200 * KIB))
        eventually(lambda: phone.ctl_json("stat", "note.1")["stale"], "the note to be stale")
        phone.put("note.1", b"old, edited")
        phone.relay.hooks = {}
        self.assertEqual(phone.ctl_json("sync")["conflicts"], 1)
        self.assertEqual([phone.local("note.1"), self.stored("note.1")], [new, new])

    def test_reconnecting_costs_what_has_changed(self):
        notes = self.notes(600)
        phone = self.replica()
        phone.await_replicas(600)
        phone.go_offline()
        phone.restart()
        self.server.put(self.alice, "note.0001", b"edited")
        self.server.put(self.alice, "note.new", b"created")
        self.remove("note.0002")
        self.restart_server()
        phone.relay.seen.clear()
        phone.relay.mend()
        phone.await_local("note.new", b"created")
        phone.await_status(coherent=True)
        phone.await_replicas(600)
        self.assertEqual([phone.local(f"note.000{n}") for n in (1, 2, 3)], [b"edited", None, notes["note.0003"]])
        self.assertLess(sum(len(body) for *_, body in phone.relay.seen), 2 * KIB)

    def test_removing_a_private_version_brings_the_published_one_back(self):
        self.publish("note.tip", b"published")
        phone, laptop = self.replica(), self.replica()
        phone.await_replicas(1)
        phone.put("note.tip", b"private")
        laptop.await_local("note.tip", b"private")
        phone.ctl("rm", "note.tip")
        for device in (phone, laptop):
            device.await_local("note.tip", b"published")

    def test_they_outlast_a_full_cache_and_come_back_after_being_dropped(self):
        notes = self.notes(20, 20 * KIB)
        phone = self.replica(config=SMALL)
        phone.await_replicas(20)
        phone.go_offline()
        phone.flood()
        self.assertEqual({name: phone.get(name) for name in notes}, notes)
        self.server.put(self.alice, "note.late", late := os.urandom(MIB))
        phone.come_back()
        self.assertEqual(phone.local("note.late"), late)
        phone.ctl("rm", "--local", "note.0001")
        phone.await_local("note.0001", notes["note.0001"])
        phone.ctl("clear")
        phone.ctl("sync")
        self.assertEqual(phone.ctl("ls", "^note").split(), [*notes, "note.late"])

    def test_the_status_says_when_they_do_not_fit_and_they_arrive_when_there_is_room(self):
        self.notes(6, 900 * KIB)
        phone = self.replica(config=SMALL)
        self.assertIn(b"do not fit", phone.run_ctl("sync").stderr)
        status = phone.ctl_json("server", "status")["collections"]
        self.assertEqual(
            status, {"complete": False, "fits": False, "objects": 6, "present": 4, "missing_bytes": 1800 * KIB}
        )
        self.assertFalse(phone.status()["coherent"])
        phone.assert_fails(5, "pin", "put", "map", "-", "--pin", "--fill-only", stdin=bytes(900 * KIB))
        for name in phone.held()[:2]:
            self.remove(name)
        phone.await_replicas(4)
        self.assertTrue(phone.status()["collections"]["fits"])

    def test_a_kill_during_the_first_download_does_not_start_it_over(self):
        notes = self.notes(400)
        phone, reads, halfway = self.device(), [], threading.Event()

        def first_only(visit):
            reads.append(visit)
            phone.relay.forward(visit) if len(reads) == 1 else (halfway.set(), visit.hang_up())

        phone.relay.hooks = {"read": first_only}
        phone.ctl("rule", "add", r"^note\.", "replicate=1")
        eventually(lambda: halfway.is_set() and phone.held(), "some notes")
        versions = {info["id"]: info["version"] for info in phone.ctl_json("ls", "-l")}
        status = phone.status()["collections"]
        self.assertEqual((status["complete"], status["fits"]), (False, True))
        phone.restart()
        phone.relay.hooks = {}
        phone.await_replicas(400)
        self.assertEqual({name: phone.get(name) for name in notes}, notes)
        self.assertLessEqual(versions.items(), {i["id"]: i["version"] for i in phone.ctl_json("ls", "-l")}.items())

    def test_without_the_rule_they_are_ordinary_copies_again(self):
        self.notes(3)
        phone = self.replica(config=SMALL)
        phone.await_replicas(3)
        phone.ctl("rule", "rm", r"^note\.")
        eventually(lambda: not phone.status()["collections"]["enabled"], "the collection to end")
        phone.flood()
        self.assertEqual(phone.ctl("ls", "^note"), "")

    def test_a_restored_server_gets_the_lost_notes_back_and_new_ones_still_arrive(self):
        phone, laptop = self.replica(), self.replica()
        backup = self.server.back_up(self.new_path())
        phone.put("note.lost", b"after the backup")
        laptop.await_local("note.lost", b"after the backup")
        phone.stop()
        laptop.go_offline()
        self.server.restore(backup)
        self.server.put(self.alice, "note.new", b"after the restore")
        laptop.come_back()
        self.assertEqual(
            [self.stored("note.lost"), laptop.local("note.new")], [b"after the backup", b"after the restore"]
        )
        laptop.await_replicas(2)

    def test_published_notes_follow_a_restored_server(self):
        phone = self.replica()
        phone.await_coherence()
        backup = self.server.back_up(self.new_path())
        self.publish("note.tip", b"after the backup")
        phone.await_replicas(1)
        self.server.restore(backup)
        phone.ctl("sync")
        self.assertEqual(phone.held(), [])

    def test_a_note_that_has_no_room_can_still_be_read_from_the_server(self):
        self.server.put(self.alice, "note.grown", b"old")
        phone, large = self.replica(config=SMALL), os.urandom(5 * MIB)
        phone.await_replicas(1)
        for name in ("note.grown", "note.new"):
            self.server.put(self.alice, name, large)
        phone.ctl("sync")
        self.assertFalse(phone.status()["coherent"])
        self.assertTrue(phone.get("note.new") == large)
        self.assertTrue(phone.run_ctl("get", "--online", "note.grown").stdout == large)

    def test_a_lifetime_does_not_take_a_note_out_of_its_collection(self):
        self.server.put(self.alice, "note.1", b"text")
        phone = self.device()
        phone.ctl("rule", "add", "", "objectValidFor=1s")
        phone.ctl("rule", "add", r"^note\.", "replicate=1")
        phone.await_replicas(1)
        phone.go_offline()
        phone.put("later", b"", **{"fill-only": ("b", True)})
        phone.await_drop("later")
        self.assertEqual((phone.held(), phone.get("note.1")), (["note.1"], b"text"))

    def test_a_new_server_does_not_empty_the_collection(self):
        phone = self.replica()
        phone.put("note.1", b"last copy")
        phone.await_replicas(1)
        phone.go_offline()
        self.server.restore(None)
        self.alice = self.user("alice")
        phone.bind(phone.relay.base, self.alice)
        phone.restart()
        phone.come_back()
        self.assertEqual((phone.ctl_json("orphans"), phone.get("note.1")), (["note.1"], b"last copy"))


class Listing(FleetTest):
    def test_the_servers_ids_are_listed_without_being_fetched(self):
        phone = self.device()
        self.server.put(self.alice, "b\x1b[2J", b"mine")
        self.server.put(self.alice, "both", b"private")
        self.server.put(self.alice, "gone", b"")
        self.server.request("DELETE", "/v1/objects/gone", self.alice)
        self.server.put(self.user("bob"), "bob", b"")
        for name in ("a", "both"):
            self.publish(name, b"12")
        self.assertEqual(
            phone.ctl_json("ls", "--remote", "-l"),
            [
                {"id": "a", "size": 2, "published": True},
                {"id": "b\x1b[2J", "size": 4, "published": False},
                {"id": "both", "size": 7, "published": False},
            ],
        )
        self.assertNotIn("\x1b", phone.ctl("ls", "--remote") + phone.ctl("ls", "--remote", "-l"))
        self.assertEqual(phone.ctl("ls", "--remote", "th$|^a"), "a\nboth\n")
        self.assertEqual(phone.held(), [])
        phone.assert_fails(2, "pattern", "ls", "--remote", "(")
        phone.go_offline()
        phone.run_ctl("ls", "--remote", code=4)
        self.unbound_device().assert_fails(4, "no server", "ls", "--remote")

    def test_a_long_listing_comes_in_pages(self):
        names = [f"n{number:04}" for number in range(1100)]
        for part in (names[:600], names[600:]):
            changes = [{"kind": "put", "id": name, "size": 0} for name in part]
            self.server.request("POST", "/v1/changes", self.alice, json.dumps({"changes": changes}))
        phone = self.device()
        self.assertEqual(phone.ctl_json("ls", "--remote"), names)
        self.assertEqual(phone.ctl_json("ls", "--remote", "1099"), ["n1099"])
        page, after = phone.client.call("Sync.ListRemote", "s s", phone.token, "", options={"limit": ("u", 2)})
        self.assertEqual([each["id"] for each in page], names[:2])
        page, _ = phone.client.call("Sync.ListRemote", "s s", phone.token, "", options={"after": ("s", after)})
        self.assertEqual(page[0]["id"], names[2])

    def test_sync_after_clear_brings_the_users_objects_back(self):
        phone = self.device()
        phone.put("written", b"here")
        self.server.put(self.alice, "received", b"elsewhere")
        phone.ctl("sync")
        phone.ctl("clear")
        phone.restart()
        phone.ctl("sync")
        self.assertEqual([phone.local("written"), phone.local("received")], [b"here", b"elsewhere"])


if __name__ == "__main__":
    unittest.main()
