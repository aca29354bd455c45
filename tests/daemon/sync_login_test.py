"""Logging in and out: objects from before, credentials that no server accepts, and the next user."""

import os
import unittest

from fleet import SMALL, FleetTest
from sandbox import KIB


class BeforeLogin(FleetTest):
    def setUp(self):
        super().setUp()
        self.phone = self.device_with_relay(config=SMALL)

    def log_in(self, *words):
        self.phone.bind(self.phone.relay.base, self.alice, *words)

    def assert_conflicts(self, *names):
        self.phone.await_status(coherent=True, pending=0, conflicts=len(names))
        self.assertEqual(sorted(self.phone.ctl("conflicts").split()), sorted(names))
        for name in names:
            values = [self.phone.get(name), self.stored(name), self.phone.loser(name)]
            self.assertEqual(values, [b"theirs", b"theirs", b"mine"])

    def test_other_bytes_on_the_server_are_a_conflict(self):
        for name, pinned in (("plain", False), ("pinned", True)):
            self.phone.put(name, b"mine", pin=("b", pinned))
            self.server.put(self.alice, name, b"theirs")
        self.phone.put("same", b"equal")
        self.server.put(self.alice, "same", b"equal")
        self.phone.restart()
        self.log_in()
        self.assert_conflicts("plain", "pinned")
        self.server.put(self.alice, "same", b"moved on")
        self.phone.await_drop("same")

    def test_so_is_an_edit_between_logging_out_and_in(self):
        self.log_in()
        self.phone.put("edited", b"first")
        self.phone.put("untouched", b"first")
        self.phone.await_sent()
        self.phone.ctl("server", "rm")
        for name in ("edited", "created"):
            self.phone.put(name, b"mine")
        for name in ("edited", "created", "untouched"):
            self.server.put(self.alice, name, b"theirs")
        self.log_in()
        self.assert_conflicts("edited", "created")
        self.assertEqual(self.phone.get("untouched"), b"theirs")

    def test_without_adopt_they_stay_on_the_device_until_the_server_gets_the_id(self):
        self.phone.put("note", b"mine")
        self.log_in()
        self.phone.ctl("sync")
        self.phone.run_ctl("get", "--online", "note", code=None)
        self.assertEqual([self.phone.get("note"), self.stored("note")], [b"mine", None])
        self.server.put(self.alice, "note", b"theirs")
        self.assert_conflicts("note")

    def test_an_accounts_objects_and_log_never_reach_the_server(self):
        account = ("--account", "private")
        self.phone.ctl("put", "early", "private", *account)
        self.log_in("--adopt")
        self.server.put(self.alice, "note", b"theirs")
        self.phone.run_ctl("get", "note", *account, code=1)
        self.phone.ctl("put", "late", "private", *account)
        self.phone.ctl("sync")
        self.assertEqual([self.phone.ctl("get", name, *account) for name in ("early", "late")], ["private"] * 2)
        sent = b"".join(body for *_, body in self.phone.relay.seen)
        self.assertEqual([word for word in (b"private", b"early", b"late") if word in sent], [])

    def test_adopt_sends_the_apps_own_puts_and_nothing_else(self):
        photo = os.urandom(200 * KIB)
        self.phone.ctl("rule", "add", "^private", "sync=0")
        self.phone.put("photo", photo)
        self.phone.put("taken", b"mine")
        self.phone.put("private", b"secret")
        self.phone.put("filled", b"derived", **{"fill-only": ("b", True)})
        self.server.put(self.alice, "taken", b"theirs")
        self.phone.relay.cut()
        self.log_in("--adopt")
        self.phone.restart()
        self.phone.flood()
        self.phone.come_back()
        self.assertEqual([self.stored(name) for name in ("photo", "private", "filled")], [photo, None, None])
        self.assert_conflicts("taken")

    def test_a_fill_is_no_conflict(self):
        self.phone.put("derived", b"mine", **{"fill-only": ("b", True)})
        self.server.put(self.alice, "derived", b"theirs")
        self.log_in()
        self.assertEqual(self.phone.ctl_json("sync")["conflicts"], 0)


class Credentials(FleetTest):
    def setUp(self):
        super().setUp()
        self.phone = self.device()
        self.phone.put("diary", b"alice's", pin=("b", True))
        self.phone.await_sent()

    def log_in(self, credential, *words, **arguments):
        return self.phone.bind(self.phone.relay.base, credential, *words, **arguments)

    def credential(self, text):
        (file := self.new_path()).write_text(text)
        return file

    def assert_nothing_of_alice_shows(self):
        self.assertIsNone(self.phone.get("diary"))
        for command in (("ls", "--stale"), ("pending",), ("conflicts",), ("orphans",)):
            self.assertNotIn("diary", self.phone.ctl(*command))
        self.phone.run_ctl("stat", "diary", code=1)
        self.phone.run_ctl("versions", "diary", code=1)

    def test_the_status_names_the_user_as_the_server_does(self):
        self.assertEqual(self.phone.ctl_json("server", "status")["user"], "alice")
        self.phone.go_offline()
        self.phone.restart()
        self.assertRegex(self.phone.ctl("server", "status"), r"User +alice")

    def test_a_credential_that_no_server_accepts_destroys_nothing(self):
        right = self.alice.read_text().strip()
        for online in (False, True):
            for wrong in ("mistyped.credential", "nodot", right[1:], right[:-1]):
                with self.subTest(online=online, credential=wrong):
                    self.phone.relay.mend() if online else self.phone.relay.cut()
                    self.log_in(self.credential(wrong))
                    self.phone.run_ctl("sync", code=3 if online else 4)
                    self.phone.restart()
                    self.phone.relay.cut()
                    self.log_in(self.alice)
                    self.assertEqual(self.phone.local("diary"), b"alice's")
                    self.assertTrue(self.phone.ctl_json("stat", "diary")["pinned"])

    def test_the_next_user_sees_nothing_of_the_last_even_before_the_server_has_answered(self):
        self.phone.go_offline()
        self.log_in(bob := self.user("bob"))
        self.assert_nothing_of_alice_shows()
        self.phone.restart()
        self.assert_nothing_of_alice_shows()
        self.phone.put("list", b"bob's")
        self.phone.come_back()
        self.assert_nothing_of_alice_shows()
        self.assertEqual(self.phone.status()["user"], "bob")
        self.assertEqual([self.server.get(bob, name) for name in ("diary", "list")], [None, b"bob's"])
        self.assertIsNone(self.stored("list"))

    def test_nor_after_logging_out_in_between_and_adopting(self):
        self.phone.ctl("server", "rm")
        self.log_in(bob := self.user("bob"), "--adopt")
        self.phone.ctl("sync")
        self.assert_nothing_of_alice_shows()
        self.assertIsNone(self.server.get(bob, "diary"))

    def test_what_is_hidden_is_counted_and_dropped_only_by_name(self):
        self.phone.go_offline()
        self.log_in(self.credential("mistyped.credential"))
        self.assertEqual(self.phone.ctl_json("orphans", "send"), {"queued": 0})
        self.assertEqual(self.phone.ctl_json("orphans", "drop"), {"dropped": 0})
        self.phone.await_status(hidden=1, orphans=0, user="")
        self.assertEqual(self.phone.ctl_json("orphans", "drop", "--hidden"), {"dropped": 1})
        self.log_in(self.alice)
        self.assertEqual((self.phone.held(), self.phone.status()["hidden"]), ([], 0))

    def test_a_new_credential_of_the_same_user_keeps_everything(self):
        self.phone.go_offline()
        self.phone.put("unsent", b"alice's too")
        self.log_in(self.user("alice"))
        self.assertEqual(self.phone.come_back()["conflicts"], 0)
        self.assertTrue(self.phone.ctl_json("stat", "diary")["pinned"])
        self.assertEqual(self.stored("unsent"), b"alice's too")

    def test_unsent_changes_never_reach_another_user_unasked(self):
        self.phone.go_offline()
        self.phone.put("diary", b"unsent")
        self.log_in(bob := self.user("bob"), code=None)
        self.phone.relay.mend()
        self.phone.run_ctl("sync", code=None)
        self.assertIsNone(self.server.get(bob, "diary"))
        self.log_in(self.alice)
        self.await_stored("diary", b"unsent")


if __name__ == "__main__":
    unittest.main()
