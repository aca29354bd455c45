"""No edit is lost when the server or a device goes back in time, starts empty or is copied."""

import os
import unittest

from device_state import MANAGER
from fleet import SMALL, FleetTest
from sandbox import KIB, eventually


class RestoredServer(FleetTest):
    def setUp(self):
        super().setUp()
        self.phone = self.device(config=SMALL)
        self.phone.put("report", b"v1")
        self.phone.put("draft", b"old")
        self.phone.await_sent()
        self.backup = self.server.back_up(self.new_path())

    def edit(self, device, object_id, data, **options):
        device.put(object_id, data, **options)
        device.await_sent()

    def test_restarted_devices_send_again_what_the_server_has_lost(self):
        laptop, photo = self.device(), os.urandom(200 * KIB)
        self.edit(self.phone, "report", b"v2")
        self.edit(self.phone, "photo", photo, pin=("b", True), type=("s", "image/png"), tags=("as", ["Album/1"]))
        self.assertEqual([laptop.get("report"), laptop.get("photo")], [b"v2", photo])
        for device in (self.phone, laptop):
            device.stop()
        self.server.restore(self.backup)
        for device in (self.phone, laptop):
            device.start()

        self.await_stored("report", b"v2")
        self.await_stored("photo", photo)
        for device in (self.phone, laptop, fresh := self.device()):
            self.assertEqual(device.ctl_json("sync")["conflicts"], 0)
            self.assertEqual([device.get("report"), device.get("photo")], [b"v2", photo])
        self.assertTrue(self.phone.ctl_json("stat", "photo")["pinned"])
        info = fresh.ctl_json("stat", "photo")
        self.assertEqual((info["type"], info["tags"]), ("image/png", ["Album/1"]))

    def test_a_running_device_notices_by_itself(self):
        self.edit(self.phone, "report", b"v2")
        self.server.restore(self.backup)
        self.await_stored("report", b"v2")
        self.phone.await_status(coherent=True, pending=0, conflicts=0, orphans=0)

    def test_a_device_that_only_read_the_edit_brings_it_back(self):
        laptop = self.device()
        self.edit(self.phone, "report", b"v2")
        self.assertEqual(laptop.get("report"), b"v2")
        self.phone.stop()
        self.server.restore(self.backup)
        self.await_stored("report", b"v2")

    def test_it_is_a_conflict_if_the_server_has_moved_on(self):
        self.edit(self.phone, "report", b"v2")
        self.edit(self.phone, "new", b"mine")
        self.phone.go_offline()
        self.server.restore(self.backup)
        for name in ("report", "new"):
            self.server.put(self.alice, name, b"after the restore")
        self.phone.restart()
        saw = self.phone.watch()
        self.assertEqual(self.phone.come_back()["conflicts"], 2)
        saw("conflict report")
        self.assertEqual([self.phone.loser("report"), self.phone.loser("new")], [b"v2", b"mine"])
        self.assertEqual([self.phone.get("report"), self.stored("report")], [b"after the restore"] * 2)

    def test_a_read_that_comes_first_does_not_replace_the_last_copy(self):
        self.edit(self.phone, "report", b"v2")
        self.edit(self.phone, "new", b"mine")
        self.phone.go_offline()
        self.phone.relay.hooks = dict.fromkeys(("events", "holdings"), lambda visit: visit.hang_up())
        self.server.restore(self.backup)
        self.phone.relay.mend()
        for name in ("report", "new"):
            self.phone.run_ctl("get", "--online", name, code=None)
        self.phone.relay.hooks = {}
        self.phone.ctl("sync")
        self.assertEqual([self.stored("report"), self.stored("new")], [b"v2", b"mine"])

    def test_an_unsent_edit_of_a_lost_version_is_no_conflict(self):
        self.edit(self.phone, "report", b"v2")
        self.phone.go_offline()
        self.phone.put("report", b"v3")
        self.server.restore(self.backup)
        self.assertEqual(self.phone.come_back()["conflicts"], 0)
        self.assertEqual(self.stored("report"), b"v3")

    def test_a_kill_during_the_recovery_loses_nothing_in_a_full_cache(self):
        notes = {f"note.{number}": os.urandom(20 * KIB) for number in range(30)}
        for name, data in notes.items():
            self.phone.put(name, data)
        self.phone.await_sent()
        self.phone.go_offline()
        self.server.restore(self.backup)
        self.phone.relay.hooks = {"changes": lambda visit: visit.hang_up()}
        self.phone.relay.mend()
        self.phone.run_ctl("sync", code=None)
        self.phone.await_status(pending=len(notes))
        self.phone.restart()
        self.phone.flood()
        self.phone.relay.hooks = {}
        self.phone.ctl("sync")
        self.assertEqual({name: self.stored(name) for name in notes}, notes)

    def test_a_lost_removal_is_made_again(self):
        self.phone.ctl("rm", "draft")
        self.phone.await_sent()
        self.server.restore(self.backup)
        self.await_stored("draft", None)

    def test_more_than_the_pinned_share_comes_back(self):
        notes = {f"note.{number}": os.urandom(500 * KIB) for number in range(12)}
        for name, data in notes.items():
            self.edit(self.phone, name, data)
        self.server.restore(self.backup)
        self.phone.ctl("sync")
        self.assertEqual([name for name in notes if self.stored(name) != notes[name]], [])

    def test_the_same_backup_can_be_restored_twice(self):
        for data in (b"v2", b"v3"):
            self.edit(self.phone, "report", data)
            self.server.restore(self.backup)
            self.assertEqual(self.phone.ctl_json("sync")["conflicts"], 0)
            self.assertEqual(self.stored("report"), data)

    def test_published_objects_follow_the_server(self):
        self.publish("manual", b"after the backup")
        self.assertEqual(self.phone.get("manual"), b"after the backup")
        self.server.restore(self.backup)
        self.phone.ctl("sync")
        self.assertEqual([self.phone.get("manual"), self.stored("manual")], [None, None])

    def test_a_plain_restart_sends_nothing_again(self):
        self.edit(self.phone, "report", b"v2")
        self.phone.go_offline()
        self.assertEqual(self.server.request("DELETE", "/v1/objects/draft", self.alice).status, 200)
        self.restart_server()
        self.assertEqual(self.phone.come_back()["sent"], 0)
        self.assertEqual([self.phone.get("draft"), self.stored("draft")], [None, None])


class EmptyServer(FleetTest):
    def setUp(self):
        super().setUp()
        self.phone = self.device(config=SMALL)
        self.notes = {"note.1": b"one", "note.2": os.urandom(100 * KIB), "draft": b"three"}
        for name, data in self.notes.items():
            self.phone.put(name, data)
        self.phone.await_sent()
        self.publish("manual", b"published")
        self.phone.get("manual")
        self.server.restore(None)
        self.alice = self.user("alice")

    def log_in(self, *words):
        self.phone.bind(self.phone.relay.base, self.alice, *words)
        return self.phone.run_ctl("sync").stderr.decode()

    def test_the_last_copies_stay_until_the_app_sends_or_drops_them(self):
        saw = self.phone.watch()
        self.assertIn("orphans send", self.log_in())
        self.assertEqual({name: self.phone.local(name) for name in self.notes}, self.notes)
        saw("orphaned")
        self.phone.go_offline()
        self.phone.restart()
        self.phone.flood()
        self.phone.come_back()
        self.assertEqual({name: self.phone.get(name) for name in self.notes}, self.notes)
        self.assertEqual(sorted(self.phone.ctl_json("orphans")), sorted(self.notes))
        self.assertEqual(self.phone.ctl_json("server", "status")["orphans"], 3)
        self.assertEqual([self.stored(name) for name in self.notes], [None] * 3)

        self.phone.assert_fails(2, "pattern", "orphans", "drop", "(")
        self.assertEqual(self.phone.ctl_json("orphans", "send", r"^note\."), {"queued": 2})
        self.assertEqual(self.phone.ctl_json("orphans", "drop"), {"dropped": 1})
        self.phone.await_status(orphans=0, pending=0, conflicts=0, coherent=True)
        for read in (self.stored, self.phone.get):
            self.assertEqual({name: read(name) for name in self.notes}, {**self.notes, "draft": None})
            self.assertIsNone(read("manual"))

    def test_adopt_sends_them(self):
        self.log_in("--adopt")
        self.assertEqual({name: self.stored(name) for name in self.notes}, self.notes)

    def test_adopt_can_come_later(self):
        self.log_in()
        self.log_in("--adopt")
        self.assertEqual({name: self.stored(name) for name in self.notes}, self.notes)

    def test_other_bytes_on_the_new_server_are_a_conflict(self):
        self.server.put(self.alice, "note.1", b"theirs")
        self.server.put(self.alice, "draft", b"three")
        self.log_in()
        self.assertEqual(self.phone.ctl_json("orphans"), ["note.2"])
        self.assertEqual(self.phone.ctl("conflicts").split(), ["note.1"])
        self.assertEqual([self.phone.get("note.1"), self.phone.loser("note.1")], [b"theirs", b"one"])

    def test_an_edit_of_an_orphan_is_sent(self):
        self.log_in()
        self.phone.put("note.1", b"edited")
        self.await_stored("note.1", b"edited")
        self.phone.await_status(orphans=2, pending=0, conflicts=0)


class CopiedStore(FleetTest):
    """The devices reach the server directly, since a copy has the URL of its original."""

    def setUp(self):
        super().setUp()
        self.phone = self.unbound_device()
        self.phone.bind(self.server.url, self.alice)
        self.phone.put("note", b"first")
        self.phone.await_status(coherent=True, pending=0)

    def clone(self):
        clone = self.unbound_device()
        clone.restore(self.phone.back_up(self.new_path()))
        return clone

    def test_the_edits_of_a_clone_and_its_original_conflict(self):
        tablet = self.clone()
        self.phone.await_coherence()
        self.phone.mock("networkmanager", MANAGER)
        self.phone.network(20, 1)
        self.phone.await_coherence(False)
        self.phone.put("note", b"phone 1")
        tablet.put("note", b"tablet")
        tablet.await_sent()
        self.phone.put("note", b"phone 2")
        self.phone.network(70, 4)
        self.phone.await_status(pending=0, conflicts=1)
        self.assertEqual([self.stored("note"), self.phone.loser("note")], [b"tablet", b"phone 2"])

    def test_both_hear_of_each_others_edits_and_invalidations(self):
        tablet = self.clone()
        for number, (writer, reader) in enumerate([(self.phone, tablet), (tablet, self.phone)] * 2):
            reader.get("note")
            reader.put("derived", b"", tags=("as", ["Row/1"]), **{"fill-only": ("b", True)})
            writer.put("note", b"%d" % number)
            writer.ctl("invalidate", "--tag", "Row/1")
            eventually(lambda: reader.get("note") == b"%d" % number, "the edit")
            reader.await_drop("derived")
            writer.await_status(pending=0, conflicts=0)

    def test_a_change_that_was_unsent_in_both_is_applied_once(self):
        self.server.stop()
        self.phone.put("note", b"unsent")
        tablet = self.clone()
        self.server.start()
        for device in (self.phone, tablet):
            self.assertEqual(device.ctl_json("sync")["conflicts"], 0)
            self.assertEqual(device.get("note"), b"unsent")

    def test_a_device_restored_from_an_older_copy_catches_up_and_its_edits_count(self):
        backup = self.phone.back_up(self.new_path())
        for number in range(3):
            self.phone.put("note", b"later %d" % number)
            self.phone.put("other", b"later %d" % number)
            self.phone.await_sent()
        self.server.stop()
        self.phone.restore(backup)
        self.phone.put("note", b"from the old copy")
        self.server.start()
        self.assertEqual(self.phone.ctl_json("sync")["conflicts"], 1)
        self.assertEqual([self.stored("note"), self.phone.loser("note")], [b"later 2", b"from the old copy"])
        self.assertEqual(self.phone.get("other"), b"later 2")
        self.phone.put("other", b"newest")
        self.await_stored("other", b"newest")


if __name__ == "__main__":
    unittest.main()
