"""Whose data a device shows, when credentials mislead, the cache is full or the daemon is killed."""

import os
import shutil
import signal
import sqlite3
import threading
import unittest
from contextlib import closing

from fleet import SMALL, FleetTest
from sandbox import KIB, Refused, eventually


class Translating(dict):
    """Relay hooks that exchange credentials, as a single sign-on proxy does."""

    def __init__(self, relay, credentials):
        self.relay, self.credentials = relay, credentials

    def get(self, route, default=None):
        def translate(visit):
            real = self.credentials[visit.headers["Authorization"].split()[1]]
            visit.headers.replace_header("Authorization", "Bearer " + real.read_text().strip())
            self.relay.forward(visit)

        return translate


class UsersTest(FleetTest):
    def setUp(self):
        super().setUp()
        self.phone = self.device_with_relay(config=SMALL)
        self.bob = self.user("bob")

    def log_in(self, credential, *words, **arguments):
        if isinstance(credential, str):
            (file := self.new_path()).write_text(credential)
            credential = file
        return self.phone.bind(self.phone.relay.base, credential, *words, **arguments)

    def write(self, objects, **options):
        for name, data in objects.items():
            self.phone.put(name, data, **options)
        self.phone.await_sent()
        return objects

    def contents(self):
        return {name: self.phone.get(name) for name in self.phone.held()}


class Shapes(UsersTest):
    def test_the_server_says_who_the_user_is(self):
        credentials = {"same.1": self.alice, "other.2": self.alice, "nodot": self.alice, "same.3": self.bob}
        self.phone.relay.hooks = Translating(self.phone.relay, credentials)
        self.log_in("same.1")
        self.write({"diary": b"alice's"})
        version = self.phone.ctl_json("stat", "diary")["version"]
        for credential in ("other.2", "nodot", "same.1"):
            self.log_in(credential)
            self.assertEqual(self.phone.ctl_json("stat", "diary")["version"], version)
        self.log_in("same.3")
        self.assertEqual((self.phone.held(), self.phone.get("diary"), self.phone.status()["hidden"]), ([], None, 0))

    def test_fills_are_the_users_unless_they_do_not_sync(self):
        self.phone.put("before", b"alice's", **{"fill-only": ("b", True)})
        self.phone.ctl("rule", "add", "^device", "sync=0")
        self.log_in(self.alice)
        self.phone.await_coherence()
        self.write({"result": b"alice's", "device.theme": b"dark"}, **{"fill-only": ("b", True)})
        fills = ["before", "result"]
        for credential, held in (("nodot", []), (self.alice, fills), (self.bob, []), (self.alice, [])):
            self.log_in(credential)
            self.assertEqual(self.phone.held(), sorted(["device.theme", *held]))

    def test_a_user_who_was_added_again_is_another_and_the_last_copies_stay(self):
        self.log_in(self.alice)
        self.write({"diary": b"alice's"})
        self.run_server_tool("user", "rm", "alice", "--app", "cli", "--db", self.database)
        self.alice = self.user("alice")
        self.log_in(self.alice, "--adopt")
        self.phone.ctl("sync")
        self.phone.flood()
        self.assertEqual((self.phone.get("diary"), self.stored("diary")), (None, None))
        self.phone.assert_fails(6, "hidden", "admin", "remove", "cli")
        self.log_in(self.alice, "--adopt", "--force")
        self.await_stored("diary", b"alice's")


class Unconfirmed(UsersTest):
    def setUp(self):
        super().setUp()
        self.log_in(self.alice)
        self.write({"diary": b"first"})
        self.phone.go_offline()

    def test_edits_under_a_mistyped_credential_go_to_the_corrected_one(self):
        self.log_in(self.alice.read_text().strip() + "x")
        self.phone.put("list", b"milk")
        self.log_in(self.alice)
        self.phone.restart()
        self.assertEqual(self.phone.come_back()["conflicts"], 0)
        self.assertEqual([self.phone.get("list"), self.stored("list")], [b"milk"] * 2)
        with closing(sqlite3.connect(self.copy_of_outbox())) as outbox:
            self.assertEqual(outbox.execute("SELECT sum(length(unconfirmed)) FROM progress").fetchone(), (0,))

    def copy_of_outbox(self):
        self.phone.stop()
        return shutil.copy(self.phone.store / "outbox.db", self.new_path())

    def test_those_under_another_users_wait_for_that_user(self):
        self.log_in(self.bob)
        self.phone.put("list", b"bob's")
        self.log_in(self.alice)
        self.assertEqual(self.contents(), {"diary": b"first"})
        self.log_in(self.bob)
        self.assertEqual(self.contents(), {"list": b"bob's"})
        self.log_in(self.alice)
        self.phone.come_back()
        self.assertEqual((self.contents(), self.stored("list")), ({"diary": b"first"}, None))
        self.log_in(self.user("bob"))
        self.phone.ctl("sync")
        self.assertEqual(self.server.get(self.bob, "list"), b"bob's")

    def test_an_edit_over_a_hidden_unsent_one_keeps_that_as_a_conflict(self):
        self.phone.put("diary", b"second")
        self.log_in(self.user("alice"))
        self.phone.put("diary", b"third")
        self.assertEqual(self.phone.come_back()["conflicts"], 1)
        self.assertEqual([self.stored("diary"), self.phone.loser("diary")], [b"third", b"second"])

    def test_a_hidden_copy_misses_no_invalidation(self):
        self.phone.relay.mend()
        self.write({"row": b"old"}, tags=("as", ["Row/1"]))
        self.phone.go_offline()
        self.log_in(self.alice.read_text().strip()[:-1])
        self.phone.ctl("invalidate", "--tag", "Row")
        self.log_in(self.alice)
        self.assertEqual(self.phone.held(), ["diary"])


class Hardship(UsersTest):
    def test_in_a_full_cache_only_unpinned_copies_give_way_to_the_next_user(self):
        self.log_in(self.alice)
        kept = self.write({"pinned": os.urandom(500 * KIB)}, pin=("b", True))
        for number in range(20):
            self.write({f"copy{number}": os.urandom(400 * KIB)})
        self.phone.go_offline()
        self.phone.put("unsent", kept.setdefault("unsent", os.urandom(100 * KIB)))
        self.log_in("nodot")
        self.phone.flood()
        self.assertGreater(sum(info["size"] for info in self.phone.ctl_json("ls", "-l")), 6000 * KIB)
        self.assertEqual(self.phone.status()["hidden"], 2)
        self.log_in(self.alice)
        self.assertEqual({name: self.phone.get(name) for name in kept}, kept)
        self.assertEqual(self.phone.ctl_json("verify")["problems"], [])

    def test_a_kill_during_a_change_of_user_leaves_all_of_the_data_or_shows_none(self):
        self.log_in(self.alice)
        notes = {f"note.{number}": os.urandom(70 * KIB if number % 200 == 0 else 50) for number in range(900)}
        self.phone.commit(*notes.items())
        self.phone.await_sent()
        self.phone.go_offline()
        self.phone.put("note.1", notes["note.1"])

        def set_server(client, credential):
            options = {"credential": ("s", credential)}
            try:
                client.call("Sync.SetServer", "s s", self.phone.token, self.phone.relay.base, options=options)
            except Refused:
                pass

        def count():
            return len(self.phone.client.call("Objects.List", "s s", self.phone.token, r"^note\.[18]..$")[0])

        for credential in ("nodot", self.alice.read_text().strip()):
            before = count()
            caller = threading.Thread(target=set_server, args=(self.phone.connect(), credential))
            caller.start()
            while count() == before:
                pass
            self.phone.stop(signal.SIGKILL)
            caller.join()
            self.phone.start()
            eventually(lambda: self.phone.status()["hidden"] in (0, len(notes)), "the change to be settled")
            self.assertEqual(len(self.phone.held()) + self.phone.status()["hidden"], len(notes))
            self.log_in(credential)
        self.assertTrue(self.contents() == notes)
        self.assertEqual(self.phone.ctl("pending").split(), ["note.1"])

    def test_a_store_that_was_rolled_back_in_place_becomes_a_device_of_its_own(self):
        """As with a disk image, its folder looks the same, so only the server can tell."""
        self.log_in(self.alice)
        self.write({"note": b"first"})
        self.phone.go_offline()
        self.phone.put("note", b"in the image")
        self.phone.stop()
        image = shutil.copytree(self.phone.store, self.new_path())
        self.phone.start()
        self.phone.put("note", b"after the image")
        self.phone.come_back()
        self.phone.go_offline()
        self.phone.stop()
        for file in self.phone.store.glob("*.*"):
            file.write_bytes((image / file.name).read_bytes() if (image / file.name).exists() else b"")
        self.phone.start()
        self.phone.put("note", b"from the image")
        self.assertEqual(self.phone.come_back()["conflicts"], 1)
        self.assertEqual([self.stored("note"), self.phone.loser("note")], [b"after the image", b"from the image"])

    def test_a_restore_while_logged_out_is_noticed_and_removals_are_repeated(self):
        self.log_in(self.alice)
        self.write({"removed": b"old"})
        backup = self.server.back_up(self.new_path())
        self.write({"note": b"new"})
        self.phone.ctl("rm", "removed")
        self.phone.await_sent()
        self.server.restore(backup)
        self.await_stored("removed", None)
        self.await_stored("note", b"new")
        self.phone.await_sent()
        self.phone.ctl("server", "rm")
        self.server.restore(backup)
        self.log_in(self.user("alice"))
        self.await_stored("note", b"new")


if __name__ == "__main__":
    unittest.main()
