"""Accounts: whose data something is, the credentials of background fetches, and logging out."""

import signal
import subprocess
import unittest

from hoarding import Dripping
from offline import EXPIRED, HTML, OfflineTest, bearer, guarded, signing, validating
from origin import FRESH, answer, redirect
from sandbox import eventually, program

ALICE = ("--account", "alice")
BOB = ("--account", "bob")


class AccountTest(OfflineTest):
    def set_token(self, token, name="alice"):
        self.ctl("account", "set", name, "--origin", self.origin.base, *bearer(token))

    def watch(self, *words):
        watcher = self.spawn(
            [*program("objectcachectl"), "watch", *words],
            env=self.environment(),
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
        )
        watcher.stderr.readline()
        return watcher


class Separation(AccountTest):
    def test_a_new_token_or_cookie_finds_the_one_copy(self):
        url = self.origin.route("/a", validating(b"episode", headers={**EXPIRED, "Vary": "Authorization, Cookie"}))
        self.ctl("snapshot", "create", "trip", url, *ALICE, *bearer(1))
        for words in (bearer(2), (*bearer(3), "-H", "Cookie: seen=1")):
            self.assertIn("fwd-status=304", self.fetch(url, *ALICE, "--pin", *words).cache_status)
        self.assertEqual(self.origin.header("Authorization"), ["Bearer 1", "Bearer 2", "Bearer 3"])
        self.assertEqual(list(self.stored(*ALICE)), [url])
        self.restart()
        self.assertIn("Ready to go offline: yes", self.ctl("hoard", "status"))
        self.assert_offline(url, b"episode", *ALICE, *bearer(4))

    def test_a_refusal_of_one_token_is_not_served_to_the_next(self):
        url = self.origin.route("/a", guarded({"2"}, answer(b"a", FRESH)))
        self.assertEqual([self.fetch(url, *ALICE, *bearer(token)).status for token in (1, 2)], [401, 200])

    def test_no_call_reaches_another_account(self):
        url = self.origin.route("/me", answer(b"alice's", FRESH))
        self.fetch(url, *ALICE, *bearer(1))
        self.fetch(url, *ALICE, "--key", "me")
        self.ctl("put", "note", "alice's", "--tag", "Note/1", *ALICE)
        self.go_offline()
        for other in (BOB, ("--account", "alic"), ()):
            self.run_ctl("fetch", url, *other, *bearer(1), code=4)
            self.run_ctl("fetch", url, *other, "--key", "me", code=4)
            for command in ("get", "stat", "versions", "pin", "rm"):
                for name in (url, "note"):
                    self.assertNotIn("alice's", self.ctl(command, name, *other, code=1))
            self.assertEqual(self.stored(*other), {})
            self.assertNotIn(b"alice's", self.run_ctl("export", "-", *other).stdout)
            self.assertNotIn("write", self.ctl("log", *other))
        self.ctl("invalidate", "--tag", "Note/1", *BOB)
        self.ctl("clear", *BOB)
        self.ctl("log", "erase", *BOB)
        self.assertEqual(
            (self.ctl(*ALICE, "get", "note"), sorted(self.stored(*ALICE))), ("alice's", [url, "me", "note"])
        )
        self.assertIn("write", self.ctl("log", *ALICE))
        self.ctl("invalidate", "--tag", "Note/1", *ALICE)
        self.assert_fails(1, "no object 'note'", "get", "note", *ALICE)

    def test_two_accounts_do_not_share_a_request(self):
        gate = self.gate()
        url = self.origin.route("/me", lambda visit: gate.wait() and visit.reply(b"", FRESH))
        for account in (ALICE, BOB):
            self.begin_fetch(url, *account)
        self.await_requests(2)

    def test_a_watch_hears_only_its_account(self):
        watchers = [self.watch("--count", "1", *account) for account in (ALICE, ())]
        self.ctl("put", "first", "1", *BOB)
        self.ctl("put", "second", "1", *ALICE)
        self.ctl("put", "third", "1")
        self.assertEqual([each.stdout.read() for each in watchers], [b"changed second\n", b"changed third\n"])

    def test_sets_of_one_name_belong_to_their_accounts(self):
        one, two = self.pages("one", "two")
        self.ctl("snapshot", "create", "trip", one, *ALICE)
        self.assertEqual(self.ctl("hoard", "ls", "snapshot=trip"), one + "\n")
        self.ctl("snapshot", "create", "trip", two, *BOB)
        self.assertEqual([each["account"] for each in self.rest()["sets"]], ["alice", "bob"])
        self.assertEqual(self.ctl("hoard", "ls", "snapshot=trip", *BOB), two + "\n")
        self.assertNotIn("alice", self.ctl("hoard", "status", *BOB))
        self.assert_fails(6, "several accounts", "snapshot", "rm", "trip")
        self.ctl("snapshot", "rm", "trip", *BOB)
        self.assertEqual((self.copies(100, *ALICE), self.copies(100, *BOB)), ([60], [10]))

    def test_rules_and_the_app_s_clear_hold_for_every_account(self):
        self.ctl("rule", "add", "^note$", "level=30")
        self.ctl("put", "note", "1", *ALICE)
        self.assertEqual(self.copies(1, *ALICE), [30])
        self.assert_fails(2, "whole app", "rule", "add", "x", "level=20", *ALICE)
        self.ctl("clear")
        self.assertEqual(self.stored(*ALICE), {})

    def test_bad_names_are_refused(self):
        for name, cause in (("", "empty"), ("a\nb", "control character"), ("a" * 201, "200")):
            self.assertIn(cause, self.run_ctl("put", "a", "1", "--account", name, code=None).stderr.decode())
        token = self.client.register("app")
        self.assert_refused("InvalidArgument", self.client.put, token + "/", "a", b"")
        self.client.put(token + "/j@ne/ü", "a", b"1")
        self.assertEqual((self.client.get(token, "a"), self.client.get(token + "/j@ne/ü", "a")), (None, b"1"))


class Credentials(AccountTest):
    def test_they_go_to_their_origin_only_and_are_sealed(self):
        other = self.new_origin()
        back = self.origin.route("/back", answer(b"1", FRESH))
        away = self.origin.route("/away", redirect(other.route("/cdn", redirect(back))))
        self.set_token("hush")
        self.restart(signal.SIGKILL)
        self.ctl("snapshot", "create", "trip", away, other.route("/b", answer(b"2", FRESH)), *ALICE)
        self.ctl("snapshot", "create", "trip", back, *BOB)
        self.assertEqual(self.origin.header("Authorization"), ["Bearer hush", "Bearer hush", None])
        self.assertEqual(other.header("Authorization"), [None, None])
        self.assertEqual(
            self.ctl_json("account", "ls")[0], {"name": "alice", "origins": [self.origin.base], "unauthorized": []}
        )
        self.assert_fails(2, "--origin", "account", "set", "alice", *bearer(1))
        self.stop()
        self.assert_nowhere(b"hush")

    def test_after_a_401_they_wait_tell_the_app_and_go_on_at_the_next_set(self):
        urls = [self.origin.route(f"/{number}", guarded({"new"}, answer(b"1", FRESH))) for number in range(20)]
        watcher = self.watch("--count", "1")
        self.set_token("old")
        self.assert_fails(3, "account set", "snapshot", "create", "trip", *urls, *ALICE)
        self.assertEqual(watcher.stdout.read(), b"unauthorized alice\n")
        asked = len(self.origin.seen)
        self.assertLessEqual(asked, 4)
        self.restart()
        self.ctl("hoard", "fetch")
        self.assertEqual((self.rest()["sets"][0]["state"], len(self.origin.seen)), ("waiting", asked))
        self.assertEqual(self.ctl_json("account", "ls")[0]["unauthorized"], [self.origin.base])
        self.set_token("new")
        self.assertTrue(self.rest()["ready"])

    def test_a_redirect_to_a_log_in_page_is_a_refusal_too(self):
        self.origin.route("/users/sign_in.html", answer(b"log in", {**HTML, **FRESH}))
        away, episode = redirect("/users/sign_in.html?next=1", 302, FRESH), answer(b"episode", EXPIRED)
        url = self.origin.route(
            "/a", lambda visit: (episode if "new" in visit.headers["Authorization"] else away)(visit)
        )
        self.set_token("old")
        self.assertEqual(self.fetch(url, *ALICE, *bearer("old")).body, b"log in")
        self.assert_fails(3, "account set", "snapshot", "create", "trip", url, *ALICE)
        self.set_token("new")
        self.assertTrue(self.rest()["ready"])
        self.assert_offline(url, b"episode", *ALICE)

    def test_a_401_for_a_token_that_has_been_replaced_meanwhile_stops_nothing(self):
        gate, route = self.gate(), guarded({"new"}, answer(b"1", FRESH))
        url = self.origin.route("/a", lambda visit: gate.wait() and route(visit))
        self.set_token("old")
        self.ctl("hoard", "add", "snapshot=trip", url, *ALICE)
        self.await_requests(1)
        self.set_token("new")
        gate.set()
        self.assertTrue(self.rest()["ready"])

    def test_a_new_token_alone_fetches_nothing(self):
        self.origin.route("/media", answer(b"1", EXPIRED))
        (lost,) = self.pages("lost")
        self.ctl("snapshot", "create", "trip", self.origin.route("/a", signing("/media")), lost, *ALICE)
        self.ctl("rm", lost, *ALICE)
        self.set_token("next")
        self.assertEqual((self.rest()["sets"][0]["present"], len(self.origin.seen)), (1, 3))


class LogOut(AccountTest):
    def test_nothing_of_the_account_is_left_and_the_others_keep_theirs(self):
        for name in ("alice", "bob"):
            account = ("--account", name)
            small = self.origin.route(f"/{name}-small", answer(f"{name}-text".encode(), FRESH))
            large = self.origin.route(f"/{name}-large", answer(f"{name}-text".encode() * 20_000, FRESH))
            self.set_token("token", name)
            self.ctl("snapshot", "create", "trip", small, *account)
            self.ctl("hoard", "add", "task=later", large, *account)
            self.fetch(large, "--pin", *account)
            self.ctl("put", f"{name}-note", f"{name}-text", "--pin", *account)
            self.ctl("log", *account)
        self.assertEqual(self.ctl("account", "ls"), "alice\nbob\n")
        self.ctl("account", "rm", "alice")
        self.assert_nowhere(b"alice")
        self.restart(signal.SIGKILL)
        self.assertEqual(
            (self.ctl("account", "ls"), self.stored(*ALICE), self.ctl("log", *ALICE)), ("bob\n", {}, "")
        )
        self.assertEqual([each["account"] for each in self.rest()["sets"]], ["bob", "bob"])
        self.assertEqual(len(self.stored(*BOB)), 3)
        self.assert_fails(1, "no account", "account", "rm", "alice")

    def test_what_is_under_way_stores_and_fetches_nothing(self):
        routes = [Dripping(self, b"x" * 500_000, 200_000) for _ in range(6)]
        fetched, *hoarded = (self.origin.route(f"/{number}", route) for number, route in enumerate(routes))
        self.ctl("hoard", "add", "snapshot=trip", *hoarded, *ALICE)
        self.await_requests(4)
        reader = self.begin_fetch(fetched, "-o", "/dev/null", *ALICE)
        self.await_requests(5)
        token = self.ctl("token", "show").strip() + "/alice"
        lease = self.client.call("Leases.Acquire", "s s", token, "computed")[0]
        self.ctl("account", "rm", "alice")
        for route in routes:
            route.allow()
        self.assertEqual((reader.wait(), b"account was removed" in reader.stderr.read()), (3, True))
        self.assert_refused("AccessDenied", self.client.put, token, "computed", b"1", lease=("t", lease))
        self.assert_refused("AccessDenied", self.client.put, token, "queued", b"1")
        self.restart()
        self.rest()
        self.assertEqual((self.ctl("account", "ls"), len(self.origin.seen)), ("", 5))

    def test_a_connection_may_log_in_again(self):
        token = self.ctl("token", "show").strip() + "/alice"
        self.client.put(token, "a", b"old")
        self.ctl("account", "rm", "alice")
        self.ctl("account", "set", "alice")
        self.assertIsNone(self.client.get(token, "a"))

    def test_predictions_stay_within_an_account_and_go_with_it(self):
        first, second = self.pages("first", "second")

        def predicts(account):
            self.run_ctl("rm", second, *account, code=None)
            self.fetch(first, *account)
            self.ctl("status")
            self.rest()
            return second in self.stored(*account)

        self.ctl("hoard", "config", "predictFetches=yes")
        for _ in range(4):
            for url in (first, second):
                self.fetch(url, *ALICE)
        eventually(lambda: predicts(ALICE), "a prediction")
        guesses = self.guesses()["guesses"]
        self.assertFalse(predicts(BOB))
        self.ctl("account", "rm", "alice")
        self.restart()
        self.assertFalse(predicts(ALICE))
        self.assertEqual(self.guesses()["guesses"], guesses)


if __name__ == "__main__":
    unittest.main()
