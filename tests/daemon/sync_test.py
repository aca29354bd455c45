"""Devices that share objects through a server: binding, the outbox, reads and conflicts."""

import random
import unittest

from fleet import FleetTest
from origin import certificate
from sandbox import KIB, MIB

LARGE = random.Random(1).randbytes(3 * MIB + 5)


class Binding(FleetTest):
    def test_a_bad_url_or_credential_is_refused_by_name_and_changes_nothing(self):
        device = self.device()
        for url, cause in (
            ("ftp://127.0.0.1", "must start with"),
            ("127.0.0.1:80", "must start with"),
            (self.server.url + "/?a", "no query"),
            ("http://sync.invalid", "--allow-insecure"),
            ("tcp://sync.invalid:1", "--allow-insecure"),
        ):
            self.assertIn(cause, device.bind(url, self.alice, code=2).stderr.decode())
        for text in (b"", b"one\ntwo\n", b"a b", b"\x00\x01"):
            (self.folder / "bad").write_bytes(text)
            device.bind(self.server.url, self.folder / "bad", code=2)
        device.assert_fails(2, "--credential-file", "server", "set", self.server.url)
        self.assertEqual(device.ctl_json("server", "status")["url"], device.relay.base)

    def test_a_credential_works_however_it_was_saved_and_is_not_stored_in_the_clear(self):
        device = self.unbound_device()
        text = self.alice.read_text().strip()
        for saved in (text.encode(), f"\ufeff{text}\r\n\r\n".encode(), f" {text} \n".encode("utf-16")):
            device.bind(self.server.url, "-", stdin=saved)
            device.ctl("sync")
            device.ctl("server", "rm")
        device.bind(self.server.url, self.alice)
        device.stop()
        files = [*device.store.glob("*.db*"), *self.folder.glob("server*"), device.folder / "daemon.log"]
        self.assertEqual([file for file in files if text.split(".")[1].encode() in file.read_bytes()], [])

    def test_another_apps_credential_is_denied(self):
        device = self.unbound_device()
        self.assertIn(b"is for the app other", device.bind(self.server.url, self.user("alice", app="other")).stderr)
        device.ctl("put", "a", "1")
        device.assert_fails(3, "is for the app other", "sync")
        device.bind(self.server.url, self.alice)
        device.ctl("sync")
        self.assertEqual(self.stored("a"), b"1")

    def test_unbinding_keeps_the_objects_and_needs_force_to_give_up_changes(self):
        device = self.device()
        device.go_offline()
        device.ctl("put", "a", "1")
        device.assert_fails(6, "1 unsent", "server", "rm")
        device.ctl("server", "rm", "--force")
        device.relay.mend()
        device.ctl("put", "b", "2")
        self.assertEqual((device.held(), device.ctl("pending")), (["a", "b"], ""))
        device.assert_fails(4, "no server", "sync")
        device.assert_fails(1, "no server", "server", "rm")
        self.assertIsNone(self.stored("a"))

    def test_after_a_change_of_user_nothing_of_the_first_is_seen_or_sent(self):
        device, bob = self.device(), self.user("bob")
        device.ctl("put", "diary", "alice's")
        device.ctl("sync")
        device.go_offline()
        device.ctl("put", "draft", "alice's")
        self.assertIn(b"another user's", device.bind(device.relay.base, bob, code=6).stderr)
        device.come_back()
        device.bind(device.relay.base, self.user("alice"))
        self.assertEqual(device.held(), ["diary", "draft"])
        device.bind(device.relay.base, bob)
        device.ctl("sync")
        self.assertEqual((device.held(), device.get("diary"), self.server.get(bob, "draft")), ([], None, None))

    def test_https_is_verified(self):
        public, both = certificate(self.folder, "server")
        self.restart_server("--tls-cert", public, "--tls-key", both)
        device = self.unbound_device()
        device.bind(self.server.url, self.alice)
        self.assertIn(b"certificate", device.run_ctl("sync", code=6).stderr)
        device.bind(self.server.url, self.alice, "--cacert", public)
        self.publish("manual", LARGE, "--cacert", public)
        self.assertEqual(device.get("manual"), LARGE)
        device.await_coherence()


class Outbox(FleetTest):
    def test_offline_edits_are_read_back_at_once_and_reach_the_users_other_device_only(self):
        phone, laptop, bobs = self.device(), self.device(), self.device(self.user("bob"))
        phone.go_offline()
        odd = "a/../b, 100% ü?#"
        objects = {"empty": b"", odd: b"\0\n\xff", "edge": LARGE[: 64 * KIB], "large": LARGE}
        for object_id, data in objects.items():
            phone.put(object_id, data, type=("s", "text/x"), tags=("as", ["Feed/1"]))
            self.assertEqual(phone.get(object_id) or b"", data)
        self.assertEqual(phone.ctl("pending").splitlines(), list(objects))
        self.assertTrue(phone.ctl_json("stat", "large")["pending"])
        phone.run_ctl("sync", code=4)

        self.assertEqual(phone.come_back()["failed"], 0)
        self.assertEqual((phone.ctl("pending"), laptop.ctl_json("sync")["received"]), ("", 4))
        laptop.go_offline()
        for object_id, data in objects.items():
            self.assertEqual(laptop.run_ctl("get", object_id).stdout, data)
            info = laptop.ctl_json("stat", object_id)
            self.assertEqual((info["type"], info["tags"]), ("text/x", ["Feed/1"]))
        bobs.ctl("sync")
        self.assertEqual((bobs.held(), bobs.get("large")), ([], None))

    def test_changes_and_removals_are_sent_unasked_also_after_the_server_was_away(self):
        device = self.device()
        device.ctl("put", "a", "1")
        device.await_sent()
        self.assertEqual(self.stored("a"), b"1")
        device.go_offline()
        device.ctl("rm", "a")
        self.assertEqual((device.ctl("pending"), device.get("a")), ("a\n", None))
        device.relay.mend()
        device.await_sent()
        self.assertIsNone(self.stored("a"))

    def test_an_edit_does_not_overwrite_a_version_that_came_and_went_unread(self):
        device = self.device()
        for each in ("read", "unread", "removed"):
            self.server.put(self.alice, each, b"theirs")
        device.ctl("sync")
        device.get("read")
        device.ctl("clear")
        device.ctl("rm", "removed")
        for each in ("read", "unread"):
            device.put(each, b"mine")
        device.ctl("sync")
        self.assertEqual([self.stored(each) for each in ("read", "unread", "removed")], [b"mine", b"theirs", None])
        self.assertEqual(device.ctl("conflicts"), "unread\n")

    def test_an_object_that_was_never_read_can_be_removed(self):
        device = self.device()
        self.server.put(self.alice, "a", b"1")
        device.ctl("rm", "a")
        self.assertEqual((device.ctl_json("sync")["conflicts"], self.stored("a")), (0, None))
        device.run_ctl("rm", "a", code=1)

    def test_private_objects_fills_and_local_removals_stay_on_the_device(self):
        device = self.device()
        device.ctl("rule", "add", "^secret", "sync=0")
        device.ctl("put", "secret.1", "x")
        device.run_ctl("get", "secret.2", code=1)
        device.assert_fails(4, "private", "get", "secret.1", "--online")
        device.ctl("put", "filled", "x", "--fill-only")
        device.ctl("put", "shared", "x")
        device.ctl("sync")
        device.ctl("rm", "--local", "shared")
        device.restart()
        device.ctl("sync")
        self.assertEqual([self.stored(each) for each in ("secret.1", "filled", "shared")], [None, None, b"x"])
        self.assertNotIn("secret", repr([(path, body) for _, path, _, body in device.relay.seen]))

    def test_the_request_log_is_sent_once_and_as_the_rules_allow(self):
        device = self.device()
        device.ctl("rule", "add", "^quiet", "sendRequest=0")
        for object_id in ("loud", "loud", "quiet"):
            device.run_ctl("get", object_id, "--local", code=1)
        device.ctl("sync")
        device.ctl("sync")
        sent = [each for message in device.relay.messages("requests") for each in message["requests"]]
        self.assertEqual([(each["id"], each["kind"], each["count"]) for each in sent], [("loud", "miss", 2)])

    def test_an_unsent_change_does_not_expire_and_takes_force_to_drop(self):
        device = self.device()
        device.go_offline()
        device.ctl("put", "a", "1", "--ttl", "0.001", "--tag", "T/1")
        device.ctl("invalidate", "--tag", "T")
        device.assert_fails(6, "unsent", "rm", "--local", "a")
        device.assert_fails(6, "unsent", "admin", "clear", "cli")
        device.assert_fails(6, "unsent", "admin", "remove", "cli")
        self.assertEqual(device.get("a"), b"1")
        device.ctl("admin", "clear", "cli", "--force")
        self.assertEqual((device.get("a"), device.ctl("pending")), (None, ""))

    def test_a_full_outbox_refuses_further_changes_and_loses_none(self):
        device = self.device(config="[Cache]\nMaxSize = 8M\n")
        device.go_offline()
        codes = [device.run_ctl("put", f"k{i}", stdin=LARGE[: MIB + i], code=None).returncode for i in range(6)]
        self.assertEqual(codes, [0, 0, 0, 5, 5, 5])
        device.come_back()
        self.assertEqual([self.stored(f"k{i}") for i in range(3)], [LARGE[: MIB + i] for i in range(3)])
        device.ctl("put", "more", stdin=LARGE)


class Reads(FleetTest):
    def test_a_miss_asks_the_server_unless_it_is_local_only_or_offline(self):
        device = self.device()
        for object_id in ("a", "b"):
            self.publish(object_id, b"1")
        device.run_ctl("get", "a", "--local", code=1)
        self.assertEqual((device.ctl("get", "a"), device.get("absent")), ("1", None))
        asked = len(device.relay.messages("read"))
        self.assertEqual((device.ctl("get", "a"), len(device.relay.messages("read"))), ("1", asked))
        device.go_offline()
        self.assertEqual((device.get("a"), device.get("b")), (b"1", None))
        device.run_ctl("get", "a", "--online", code=4)
        device.come_back()
        self.assertEqual(device.held(), ["a", "b"])  # What was missed offline has come with the sync.

    def test_an_online_read_asks_even_after_a_hit(self):
        device = self.device()
        self.publish("a", b"1")
        device.get("a")
        device.relay.freeze()
        self.publish("a", b"2")
        self.assertEqual([device.ctl("get", "a", *words) for words in ([], ["--online"], [])], ["1", "2", "2"])
        self.as_editor("unpublish", "a")
        device.run_ctl("get", "a", "--online", code=1)
        self.assertEqual(device.held(), [])

    def test_a_batch_asks_for_all_of_its_misses(self):
        device = self.device()
        for object_id, data in (("a", b"1"), ("b", b"2"), ("large", LARGE)):
            self.publish(object_id, data)
        found, deferred = device.client.call("Objects.GetMany", "s as", device.token, ["a", "none", "large", "b"])
        self.assertEqual(
            ([(each[0], bytes(each[1])) for each in found], deferred), ([("a", b"1"), ("b", b"2")], ["large"])
        )

    def test_a_users_edit_of_a_published_object_is_theirs_alone(self):
        alices, bobs = self.device(), self.device(self.user("bob"))
        self.publish("form", b"blank")
        alices.get("form")
        alices.put("form", b"filled in")
        self.assertEqual(alices.ctl_json("sync")["conflicts"], 0)
        self.assertEqual((self.stored("form"), bobs.get("form")), (b"filled in", b"blank"))
        alices.ctl("rm", "form")
        alices.ctl("sync")
        self.assertEqual(alices.get("form"), b"blank")


class Conflicts(FleetTest):
    def setUp(self):
        super().setUp()
        self.phone, self.laptop = self.device(), self.device()

    def collide(self, mine, theirs):
        """The phone edits offline, and the laptop gets to the server first."""
        self.laptop.get("note")
        self.laptop.put("note", b"original")
        self.laptop.ctl("sync")
        self.phone.ctl("sync")
        self.assertEqual(self.phone.get("note"), b"original")
        self.phone.go_offline()
        for device, data in ((self.phone, mine), (self.laptop, theirs)):
            device.ctl("rm", "note") if data is None else device.put("note", data)
        self.laptop.ctl("sync")
        self.phone.come_back()

    def assert_everywhere(self, data):
        for device in (self.phone, self.laptop):
            device.ctl("sync")
        self.assertEqual([self.phone.get("note"), self.laptop.get("note"), self.stored("note")], [data] * 3)

    def loser(self):
        return self.phone.run_ctl("conflicts", "show", "note").stdout

    def test_the_server_wins_and_the_loser_is_kept_until_it_is_settled(self):
        await_event = self.phone.watch()
        self.collide(b"mine", b"theirs")
        await_event("conflict note")
        self.assert_everywhere(b"theirs")
        self.phone.ctl("clear")
        self.phone.restart()
        self.assertEqual((self.phone.ctl("conflicts"), self.loser()), ("note\n", b"mine"))
        self.phone.assert_fails(2, "--keep", "conflicts", "resolve", "note", "--keep", "both")
        self.phone.ctl("conflicts", "resolve", "note", "--keep", "theirs")
        self.assert_everywhere(b"theirs")
        self.assertEqual(self.phone.ctl("conflicts") + self.laptop.ctl("conflicts"), "")
        self.phone.assert_fails(1, "no conflict", "conflicts", "show", "note")

    def test_keeping_mine_makes_it_the_next_version(self):
        for mine in (b"mine", LARGE, None):
            self.collide(mine, b"theirs")
            self.assertEqual(self.loser(), mine or b"")
            self.phone.ctl("conflicts", "resolve", "note", "--keep", "mine")
            self.assert_everywhere(mine)
            self.assertEqual(self.phone.ctl("conflicts"), "")

    def test_a_rule_lets_the_device_win_and_keeps_the_servers_version(self):
        self.phone.ctl("rule", "add", "note", "conflictWinner=device")
        for theirs in (b"theirs", LARGE, None):
            self.collide(b"mine", theirs)
            self.assert_everywhere(b"mine")
            self.assertEqual(
                (self.phone.ctl_json("conflicts")[0]["loser"], self.loser()), ("theirs", theirs or b"")
            )
            self.phone.ctl("conflicts", "resolve", "note", "--keep", "theirs")
            self.assert_everywhere(theirs)

    def test_an_offline_edit_of_what_another_device_removed_can_still_be_read(self):
        await_event = self.phone.watch()
        self.collide(b"mine", None)
        await_event("conflict note")
        self.assert_everywhere(None)
        self.assertEqual(self.loser(), b"mine")

    def test_the_same_edit_on_both_sides_is_no_conflict(self):
        for data in (b"same", None):
            self.collide(data, data)
            self.assert_everywhere(data)
            self.assertEqual(self.phone.ctl("conflicts"), "")

    def test_a_second_conflict_does_not_replace_the_first(self):
        self.collide(b"first", b"theirs")
        self.collide(b"second", b"theirs")
        for expected in (b"second", b"first"):
            self.assertEqual(self.loser(), expected)
            self.phone.ctl("conflicts", "resolve", "note", "--keep", "theirs")
        self.assertEqual(self.phone.ctl("conflicts"), "")


if __name__ == "__main__":
    unittest.main()
