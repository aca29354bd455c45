"""The daemon with a server of the first release, which has no sessions, feed, list of ids or groups."""

import json
import os
import re
import unittest

from fleet import FleetTest
from origin import answer
from relay import OURS
from sandbox import KIB, MIB


def hide_later_parts(relay):
    def declare(visit):
        # To such a server, 1 is a version like any other.
        visit.reply(*relay.ask(visit, re.sub(rb'"version":1\b', b'"version":3', visit.body)))

    missing = answer(json.dumps({"error": "there is no such route"}).encode(), OURS, 404)
    relay.hooks = {**dict.fromkeys(("session", "feed", "ids", "groups"), missing), "holdings": declare}


class FirstRelease(FleetTest):
    def setUp(self):
        super().setUp()
        self.phone = self.device_with_relay()

    def device_with_relay(self, *words, **arguments):
        device = super().device_with_relay(*words, **arguments)
        hide_later_parts(device.relay)
        return device

    def log_in(self, *words, credential=None):
        self.phone.bind(self.phone.relay.base, credential or self.alice, *words)
        self.phone.await_coherence()

    def edit(self, object_id, data, **options):
        self.phone.put(object_id, data, **options)
        self.phone.await_sent()

    def test_devices_sync_and_use_nothing_that_it_lacks(self):
        self.log_in()
        laptop, large = self.device(), b"text " * (MIB // 2)
        self.edit("note", b"first " * KIB)
        self.edit("large", large)
        self.assertTrue([laptop.get("note"), laptop.get("large")] == [b"first " * KIB, large])
        laptop.put("note", b"second")
        self.phone.await_drop("note")
        self.assertEqual(self.phone.get("note"), b"second")
        for header in ("ObjectCache-Session", "Content-Encoding"):
            self.assertEqual(set(self.phone.relay.header(header)), {None})

    def test_a_version_that_has_gone_down_is_sent_again(self):
        self.log_in()
        self.edit("report", b"v1")
        backup = self.server.back_up(self.new_path())
        self.edit("report", b"v2")
        self.phone.stop()
        self.server.restore(backup)
        self.phone.start()
        self.await_stored("report", b"v2")
        self.assertEqual((self.phone.ctl_json("sync")["conflicts"], self.phone.get("report")), (0, b"v2"))

    def test_other_bytes_on_the_server_are_a_conflict_among_many_local_objects(self):
        names = [f"note.{number:04}" for number in range(2100)]
        for start in range(0, len(names), 700):
            self.phone.commit(*((name, b"mine") for name in names[start : start + 700]))
        taken = [names[0], names[-1]]
        for name in taken:
            self.server.put(self.alice, name, b"theirs")
        self.log_in()
        self.phone.await_status(coherent=True, conflicts=2)
        for name in taken:
            self.assertEqual([self.phone.get(name), self.phone.loser(name)], [b"theirs", b"mine"])
        self.assertEqual([self.phone.get(names[1]), self.stored(names[1])], [b"mine", None])

    def test_a_copied_store_becomes_a_device_of_its_own(self):
        self.log_in()
        self.edit("note", b"common")
        clone = self.device_with_relay()
        clone.restore(self.phone.back_up(self.new_path()))
        clone.bind(clone.relay.base, self.alice)
        self.phone.go_offline()
        self.phone.put("note", b"offline")
        clone.put("note", b"acknowledged")
        self.await_stored("note", b"acknowledged")
        self.phone.put("note", b"offline again")
        self.assertEqual(self.phone.come_back()["conflicts"], 1)
        self.assertEqual([self.stored("note"), self.phone.loser("note")], [b"acknowledged", b"offline again"])

    def test_a_collection_follows_at_each_connection_and_sync(self):
        for name in ("note.1", "note.2", "other"):
            self.server.put(self.alice, name, b"old")
        self.phone.ctl("rule", "add", r"^note\.", "replicate=1")
        self.log_in()
        self.phone.await_replicas(2)
        self.server.put(self.alice, "note.1", b"edited")
        self.phone.await_local("note.1", b"edited")
        self.server.request("DELETE", "/v1/objects/note.2", self.alice)
        self.phone.await_drop("note.2")
        self.server.put(self.alice, "note.3", photo := os.urandom(200 * KIB))
        self.phone.ctl("sync")
        self.phone.await_replicas(2)
        self.assertTrue(self.phone.local("note.3") == photo)

    def test_the_users_ids_are_listed(self):
        for name in ("b", "a", "c"):
            self.server.put(self.alice, name, b"1")
        self.log_in()
        self.assertEqual((self.phone.ctl("ls", "--remote").split(), self.phone.held()), (["a", "b", "c"], []))

    def test_a_group_is_refused_whole_and_goes_once_the_server_is_upgraded(self):
        self.log_in()
        self.phone.commit(("photo", b"1"), ("report", b"2"))
        self.phone.put("alone", b"3")
        self.phone.await_status(refused=2, pending=2)
        self.assertIn("too old", self.phone.ctl("pending", "-l"))
        self.assertEqual([self.stored(name) for name in ("photo", "report", "alone")], [None, None, b"3"])
        self.phone.go_offline()
        self.phone.relay.hooks = {}
        self.phone.ctl("pending", "retry", "photo")
        self.assertEqual(self.phone.come_back()["conflicts"], 0)
        self.assertEqual([self.stored(name) for name in ("photo", "report")], [b"1", b"2"])
        self.phone.await_status(user="alice", hidden=0)

    def test_another_users_objects_are_hidden_until_that_user_is_back(self):
        self.log_in()
        self.edit("diary", b"alice's", pin=("b", True))
        self.log_in(credential=self.user("bob"))
        self.phone.await_status(hidden=1, orphans=0)
        self.assertEqual((self.phone.get("diary"), self.phone.held()), (None, []))
        self.phone.go_offline()
        self.phone.bind(self.phone.relay.base, self.alice)
        self.assertEqual(self.phone.local("diary"), b"alice's")

    def test_after_the_server_was_emptied_the_last_copies_can_be_handed_over(self):
        self.log_in()
        self.edit("diary", b"the last copy")
        self.server.restore(None)
        self.alice = self.user("alice")
        self.log_in()
        self.phone.await_status(hidden=1)
        self.assertIsNone(self.stored("diary"))
        self.log_in("--adopt", "--force")
        self.await_stored("diary", b"the last copy")
        self.phone.await_status(hidden=0, pending=0)


if __name__ == "__main__":
    unittest.main()
