"""Whose the writes are that were made without a server, or under a credential that no server accepts."""

import os
import unittest

from fleet import SMALL, FleetTest
from sandbox import KIB, Refused


class OwnersTest(FleetTest):
    def setUp(self):
        super().setUp()
        self.phone = self.device_with_relay(config=SMALL)
        self.bob = self.user("bob")

    def log_in(self, credential, *words):
        return self.phone.bind(self.phone.relay.base, credential, *words)

    def mistyped(self, credential, before="", after="x"):
        (file := self.new_path()).write_text(before + credential.read_text().strip() + after)
        return file

    def switch_to(self, credential, *words):
        self.log_in(credential, *words)
        return self.phone.come_back()

    def assert_unseen(self, credential, name):
        self.assertEqual([self.phone.get(name), self.server.get(credential, name)], [None, None])


class RefusedCredentials(OwnersTest):
    def setUp(self):
        super().setUp()
        self.log_in(self.alice)
        self.phone.put("note", b"precious")
        self.phone.await_sent()

    def test_the_writes_wait_for_the_user_whom_the_credential_was_issued_to(self):
        revoked = self.user("bob")
        self.run_server_tool(
            "user", "revoke", "bob", "--app", "cli", "--db", self.database, "--credential-file", revoked
        )
        names = []
        for wrong in (self.mistyped(self.bob), revoked):
            for online in (True, False):
                self.phone.relay.mend() if online else self.phone.relay.cut()
                self.log_in(wrong)
                names.append(f"diary{len(names)}")
                self.phone.put(names[-1], b"bob's")
                self.phone.put("filled", b"bob's", **{"fill-only": ("b", True)})
                self.switch_to(self.alice, "--adopt")
                self.assert_unseen(self.alice, names[-1])
                self.assertEqual((self.phone.held(), self.phone.status()["hidden"]), (["note"], len(names)))
        self.phone.restart()
        self.switch_to(self.bob)
        self.assertEqual([self.server.get(self.bob, name) for name in names], [b"bob's"] * 4)

    def test_if_nothing_tells_whose_they_are_the_app_must_say(self):
        self.log_in(wrong := self.mistyped(self.alice, before="x"))
        self.phone.put("list", b"milk")
        for credential in (self.alice, self.bob, self.alice):
            self.switch_to(credential, "--adopt")
            self.assert_unseen(credential, "list")
        self.log_in(wrong)
        self.assertEqual(self.phone.local("list"), b"milk")
        self.switch_to(self.alice, "--force")
        self.assertEqual(self.stored("list"), b"milk")

    def test_a_change_to_a_hidden_object_is_a_conflict(self):
        self.phone.put("other", b"precious")
        self.phone.await_sent()
        self.log_in(self.mistyped(self.alice))
        self.phone.put("note", b"blank", **{"if-version": ("t", 0)})
        self.phone.run_ctl("rm", "other", code=None)
        self.assertEqual(self.switch_to(self.alice)["conflicts"], 1)
        self.assertEqual([self.stored("note"), self.stored("other")], [b"precious"] * 2)
        self.assertEqual(self.phone.loser("note"), b"blank")


class FirstLogin(OwnersTest):
    def test_after_a_typing_mistake_the_changes_are_sent(self):
        for number, wrong in enumerate((self.mistyped(self.alice), self.mistyped(self.alice, before="x"))):
            self.log_in(wrong)
            self.phone.put(f"list{number}", b"milk")
        self.switch_to(self.alice)
        self.assertEqual([self.stored("list0"), self.stored("list1")], [b"milk"] * 2)

    def test_but_not_as_another_user_than_the_credential_was_issued_to(self):
        self.log_in(self.mistyped(self.bob))
        self.phone.put("diary", b"bob's")
        self.switch_to(self.alice)
        self.assert_unseen(self.alice, "diary")
        self.switch_to(self.bob)
        self.assertEqual(self.server.get(self.bob, "diary"), b"bob's")


class WithoutServer(OwnersTest):
    def test_what_a_user_had_on_the_device_alone_is_hidden_with_the_rest(self):
        self.phone.ctl("rule", "add", "^device", "sync=0")
        for name in ("before", "device.theme"):
            self.phone.put(name, b"alice's")
        self.switch_to(self.alice)
        self.phone.ctl("server", "rm")
        self.phone.put("after", b"alice's")
        self.switch_to(self.bob, "--adopt")
        for name in ("before", "after"):
            self.assert_unseen(self.bob, name)
        self.assertEqual(self.phone.held(), ["device.theme"])
        self.switch_to(self.alice, "--adopt")
        self.assertEqual([self.stored("before"), self.stored("after")], [b"alice's"] * 2)

    def test_what_a_replicate_rule_matches_is_not_evicted(self):
        notes = {"note.early": os.urandom(300 * KIB)}
        self.phone.put("note.early", notes["note.early"])
        self.phone.ctl("rule", "add", "^note", "replicate=1")
        with self.assertRaisesRegex(Refused, "NoSpace"):
            for number in range(40):
                self.phone.put(f"note.{number}", data := os.urandom(300 * KIB))
                notes[f"note.{number}"] = data
        self.phone.restart()
        self.phone.flood()
        self.assertTrue({name: self.phone.get(name) for name in notes} == notes)
        self.switch_to(self.alice, "--adopt")
        self.assertTrue({name: self.stored(name) for name in notes} == notes)

    def change_while_logged_out(self):
        names = ("edited", "removed", "in a group", "put again", "moved on")
        self.log_in(self.alice)
        for name in names:
            self.phone.put(name, b"first")
        self.phone.await_sent()
        self.phone.ctl("server", "rm")
        self.phone.ctl("rm", "removed", "put again", "moved on")
        self.phone.commit(("in a group", None))
        for name in ("edited", "put again"):
            self.phone.put(name, b"second")
        self.server.put(self.alice, "moved on", b"theirs")
        self.phone.restart()
        return lambda: [self.stored(name) for name in names]

    def test_adopted_changes_build_on_what_the_device_had(self):
        on_server = self.change_while_logged_out()
        self.switch_to(self.user("alice"), "--adopt")
        self.assertEqual(on_server(), [b"second", None, None, b"second", b"theirs"])
        self.assertEqual(self.phone.ctl("conflicts"), "moved on\n")

    def test_without_adopt_the_removals_were_only_the_devices(self):
        on_server = self.change_while_logged_out()
        self.switch_to(self.alice)
        self.switch_to(self.alice, "--adopt")
        self.assertEqual(on_server(), [b"first"] * 4 + [b"theirs"])


class Switching(OwnersTest):
    def test_copies_that_the_server_has_do_not_stay_hidden_after_an_offline_switch(self):
        self.log_in(self.alice)
        self.phone.put("pinned", b"alice's", pin=("b", True))
        self.phone.await_sent()
        self.phone.go_offline()
        self.phone.put("unsent", b"alice's")
        self.log_in(self.mistyped(self.alice))
        self.phone.relay.mend()
        self.switch_to(self.bob)
        self.phone.put("list", b"bob's")
        self.phone.await_sent()
        self.phone.go_offline()
        self.switch_to(self.alice)
        self.assertEqual((self.phone.status()["hidden"], self.stored("unsent")), (0, b"alice's"))

    def test_a_healthy_login_prints_nothing(self):
        self.server.put(self.alice, "note", b"theirs")
        self.phone.ctl("rule", "add", "^note", "replicate=1")
        gate = self.gate()
        self.phone.relay.hooks["read"] = lambda visit: (gate.wait(), self.phone.relay.forward(visit))
        self.assertEqual(self.log_in(self.alice).stderr, b"")
        self.assertFalse(self.phone.status()["coherent"])


class OverwrittenUnseen(FleetTest):
    def overwrite(self, name, restore, *put_words, rule=None):
        """The server's bytes and the losers, after a change under a mistyped credential has replaced a copy."""
        user = self.user(name)
        device = self.device(user)
        if rule:
            device.ctl("rule", "add", "", rule)
        backup = self.server.back_up(self.new_path())
        device.ctl("put", "note", "old", *put_words)
        device.ctl("sync")
        device.relay.cut()
        if restore:
            self.server.restore(backup)
        (wrong := self.new_path()).write_text(user.read_text().strip() + "x")
        device.bind(device.relay.base, wrong)
        device.put("note", b"new")
        device.bind(device.relay.base, user)
        device.restart()
        device.relay.mend()
        device.ctl("sync")
        losers = [(each["loser"], device.loser("note")) for each in device.ctl_json("conflicts")]
        return self.server.get(user, "note"), losers

    def test_a_copy_that_the_server_has_lost_is_kept_as_a_conflict(self):
        for name, words in (("plain", ()), ("pinned", ("--pin",))):
            with self.subTest(name):
                self.assertEqual(self.overwrite(name, True, *words), (b"new", [("theirs", b"old")]))

    def test_one_that_the_server_has_makes_a_single_conflict(self):
        self.assertEqual(self.overwrite("plain", False), (b"old", [("mine", b"new")]))
        self.assertEqual(self.overwrite("pinned", False, "--pin"), (b"old", [("mine", b"new")]))
        self.assertEqual(
            self.overwrite("device", False, rule="conflictWinner=device"), (b"new", [("theirs", b"old")])
        )


if __name__ == "__main__":
    unittest.main()
