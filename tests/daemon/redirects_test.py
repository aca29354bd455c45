"""A URL that redirects remembers where it last led, and cookies last for the chain."""

import itertools
import signal
import unittest

from hoarding import Dripping
from offline import EXPIRED, HTML, NO_STORE, OfflineTest, bearer, signing, validating
from origin import FRESH, answer, redirect
from sandbox import eventually

EPISODE = b"e" * 100_000
NEWER = b"n" * 100_000


class Links(OfflineTest):
    def episode(self, status=302, headers=(), path="/episode"):
        self.origin.route("/media", answer(EPISODE, FRESH))
        return self.origin.route(path, signing("/media", status, headers))

    def test_a_pin_holds_one_copy_by_the_url_that_was_asked_for(self):
        strict = {"Cache-Control": "max-age=0, must-revalidate", "Vary": "*"}
        for status, headers in ((302, {}), (302, NO_STORE), (303, {}), (307, strict), (301, EXPIRED)):
            with self.subTest(status=status, headers=headers):
                self.ctl("clear")
                url = self.episode(status, headers)
                for _ in range(3):
                    self.assertEqual(self.fetch(url, "--pin").message, "")
                self.assertEqual(self.copies(len(EPISODE)), [60])
                self.restart(signal.SIGKILL)
                self.assert_offline(url, EPISODE)
                self.assertEqual(self.run_ctl("get", url).stdout, EPISODE)
                self.ctl("unpin", url)
                self.assertEqual(set(self.levels().values()), {10})
                self.ctl("pin", url)
                self.assertEqual(self.copies(len(EPISODE)), [60])
                self.ctl("rm", url)
                self.assertEqual(self.stored(), {})

    def test_a_snapshot_follows_the_target_that_a_later_fetch_finds(self):
        url = self.episode(headers=NO_STORE)
        self.ctl("snapshot", "create", "trip", url)
        self.origin.route("/media", answer(NEWER, FRESH))
        self.assertEqual(self.fetch(url).body, NEWER)
        self.assertEqual((self.copies(len(NEWER)), self.rest()["ready"]), ([60], True))
        self.assert_offline(url, NEWER)
        self.ctl("snapshot", "rm", "trip")
        self.assertEqual(set(self.levels().values()), {10})

    def test_online_the_redirect_is_asked_again_and_a_fresh_target_is_a_hit(self):
        (page,) = self.pages("page")
        url = self.origin.route("/latest", redirect(page))
        self.assertEqual([self.fetch(url).status for _ in range(2)], [200, 200])
        self.assertIn("hit", self.fetch(page).cache_status)
        self.assertEqual(self.asked(), ["latest", "page", "latest"])
        self.assertEqual(self.fetch(url, "--cache-mode", "only-if-cached").body.strip(), b"page")
        self.go_offline()
        self.assertEqual(self.ctl_json("fetch", url)["url"], page)
        for words in (["--cache-mode", "no-cache"], ["--no-follow"], ["-H", "Cache-Control: max-age=0"]):
            self.run_ctl("fetch", url, *words, code=4)

    def test_levels_and_rules_of_the_asked_url_hold_for_its_target(self):
        url = self.episode()
        self.fetch(url, "--level", "30", "--tag", "Show/1")
        self.assertEqual(self.copies(len(EPISODE)), [30])
        self.ctl("rule", "add", "/episode$", "level=45")
        self.assertEqual(self.copies(len(EPISODE)), [45])
        self.ctl("invalidate", "--tag", "Show/1")
        self.assertEqual(self.stored(), {})

    def test_a_target_that_two_urls_share_stays_for_the_other(self):
        (page,) = self.pages("page")
        one, two = (self.origin.route(path, redirect(page)) for path in ("/one", "/two"))
        for url in (one, two):
            self.fetch(url, "--pin")
        self.ctl("rm", one)
        self.assertEqual(self.levels()[page], 60)
        self.assert_offline(two, b"page".ljust(100))

    def test_a_link_serves_only_requests_that_its_whole_chain_would(self):
        def private(visit):
            visit.reply(f"{visit.headers['Authorization']} {visit.headers['X-Size']}".encode(), {"Vary": "X-Size"})

        url = self.origin.route(
            "/me", redirect(self.origin.route("/data", private), 302, {"Cache-Control": "public"})
        )
        self.fetch(url, *bearer(1), "-H", "X-Size: s")
        self.assert_offline(url, b"Bearer 1 s", *bearer(1), "-H", "X-Size: s")
        self.go_offline()
        self.run_ctl("fetch", url, *bearer(2), "-H", "X-Size: s", code=4)
        self.run_ctl("fetch", url, *bearer(1), "-H", "X-Size: l", code=4)

    def test_the_old_target_stays_until_the_new_one_is_whole(self):
        url = self.episode()
        self.fetch(url, "--pin")

        def broken(visit):
            visit.head(200, {"Content-Length": len(EPISODE)})
            visit.hang_up()

        for route in (broken, answer(b"", FRESH, 403), answer(b"", FRESH, 404), answer(b"", FRESH, 500)):
            self.origin.route("/media", route)
            self.run_ctl("fetch", url, code=None)
            self.assert_offline(url, EPISODE)

    def test_a_new_signature_is_revalidated_and_not_downloaded_again(self):
        url = self.episode()
        self.origin.route("/media", validating(EPISODE))
        self.fetch(url, "--pin")
        fetched = self.fetch(url)
        self.assertEqual((fetched.body, self.copies(len(EPISODE))), (EPISODE, [60]))
        self.assertIn("fwd-status=304", fetched.cache_status)
        # Another path is another resource, whatever its tag.
        self.origin.route("/other", validating(NEWER))
        self.origin.route("/episode", signing("/other"))
        self.assertEqual((self.fetch(url).body, self.copies(len(NEWER))), (NEWER, [60]))

    def test_a_player_s_ranges_are_found_and_removed_by_the_asked_url(self):
        def ranges(visit):
            first = int(visit.headers["Range"][6:-1])
            part = {"Content-Range": f"bytes {first}-{len(EPISODE) - 1}/{len(EPISODE)}", "ETag": '"1"', **EXPIRED}
            if visit.headers["If-None-Match"]:
                visit.head(304, {"ETag": '"1"'})
            else:
                visit.reply(EPISODE[first:], part, 206)

        url = self.episode()
        self.origin.route("/media", ranges)
        for first in (5000, 0):
            wanted = ("-H", f"Range: bytes={first}-")
            statuses = [self.fetch(url, *wanted).cache_status for _ in range(2)]
            come_back = self.go_offline()
            self.assertEqual((self.fetch(url, *wanted).body, len(self.stored())), (EPISODE[first:], 2))
            self.run_ctl("fetch", url, code=4 if first else 0)
            come_back()
            self.ctl("rm", url)
            self.assertEqual(self.stored(), {})
        self.assertIn("fwd=stale; fwd-status=304", statuses[1])

    def test_a_broken_download_goes_on_under_a_new_signature_after_a_restart(self):
        body = bytes(range(256)) * 4096
        url = self.episode()
        media = Dripping(self, body, 300_000)
        self.origin.route("/media", media)
        self.ctl("hoard", "add", "snapshot=trip", url)
        eventually(lambda: self.set_status("snapshot=trip")["arriving"] == 300_000, "the start to arrive")
        self.stop()
        media.allow()
        self.start()
        self.assertTrue(self.rest()["ready"])
        self.assertEqual((media.starts, len(self.stored())), ([0, 300_000], 2))
        self.assert_offline(url, body)

    def test_a_pinned_target_is_replaced_in_a_cache_that_has_no_room_for_two(self):
        self.reload("[Cache]\nMaxSize = 8M\n")
        url, other = self.episode(), self.client.register("other")
        for letter in b"abc":
            body = bytes([letter]) * 1_500_000
            self.origin.route("/media", answer(body, FRESH))
            for number in range(8):
                self.client.put(other, f"{letter}.{number}", b"x" * 1_000_000)
            self.ctl("snapshot", "create", "trip", url)
            self.assertEqual(self.copies(len(body)), [60])
            self.assert_offline(url, body)

    def test_a_full_cache_does_not_drop_the_link_of_a_hoarded_url_as_expired(self):
        self.reload("[Cache]\nMaxSize = 4M\n")
        url = self.episode(301, EXPIRED)
        self.ctl("hoard", "add", "task=a", url)
        self.ctl("context", "set", "task", "a", "--wait")
        for number in range(8):
            self.ctl("put", f"filler{number}", stdin=b"x" * 700_000)
        self.assert_offline(url, EPISODE)

    def test_removing_the_url_during_the_download_leaves_no_link(self):
        url = self.episode()
        media = Dripping(self, EPISODE, 10)
        self.origin.route("/media", media)
        process = self.begin_fetch(url, "--pin")
        eventually(lambda: media.sent == 10, "the download")
        self.run_ctl("rm", url, code=None)
        media.allow()
        self.assertEqual(process.stdout.read(), EPISODE)
        self.assertEqual((url in self.stored(), self.copies(len(EPISODE))), (False, [10]))


class Moves(OfflineTest):
    def elsewhere(self, path, route):
        return self.origin.route(path, route).replace("127.0.0.1", "localhost")

    def test_a_reversed_redirect_is_asked_again(self):
        for words in ([], ["--pin"]):
            self.ctl("clear")
            a = self.origin.route("/a", redirect("/b", 301, FRESH))
            b = self.origin.route("/b", answer(b"at b", EXPIRED))
            self.assertEqual(self.fetch(a, *words).body, b"at b")
            self.origin.route("/a", answer(b"at a", EXPIRED))
            self.origin.route("/b", redirect("/a", 301, FRESH))
            for url in (b, a) if words else (a, b):
                self.assertEqual(self.fetch(url).body, b"at a")
                self.assert_offline(url, b"at a")

    def test_a_site_that_moves_is_followed(self):
        moves = ((301, "/new", HTML), (302, "/page", HTML), (302, "/new", {"Content-Type": "audio/mpeg"}))
        for status, path, kind in moves:
            with self.subTest(status=status, path=path):
                self.ctl("clear")
                url = self.origin.route("/page", answer(b"old", {**EXPIRED, **kind}))
                self.ctl("snapshot", "create", "trip", url)
                other = self.new_origin()
                target = other.route(path, answer(b"moved", {**EXPIRED, **kind})).replace("127.0.0.1", "localhost")
                self.origin.route("/page", redirect(target, status, FRESH if status == 301 else {}))
                self.ctl("hoard", "fetch", "--wait")
                self.go_offline(other)
                self.assert_offline(url, b"moved")
                self.assertEqual((self.copies(3), self.copies(5)), ([], [60]))

    def test_a_portal_or_a_log_in_page_is_not_taken_for_a_move(self):
        login = answer(b"log in", HTML)
        for kind, target in (
            (HTML, self.elsewhere("/portal", login)),
            ({"Content-Type": "audio/mpeg"}, self.origin.route("/login", login)),
        ):
            self.ctl("clear")
            url = self.origin.route("/page", answer(b"real", {**EXPIRED, **kind}))
            self.fetch(url, "--pin")
            self.origin.route("/page", redirect(target))
            for _ in range(2):
                self.assertEqual(self.fetch(url).body, b"log in")
            self.assert_offline(url, b"real")
            self.fetch(url, "--cache-mode", "reload")
            self.assert_offline(url, b"log in")


class Cookies(OfflineTest):
    def gated_feed(self, headers=()):
        def feed(visit):
            passed = "pass=1" in (visit.headers["Cookie"] or "")
            (answer(b"feed", {**EXPIRED, "Vary": "Cookie"}) if passed else redirect("/gate", 302, headers))(visit)

        self.origin.route("/gate", redirect("/feed", 302, {"Set-Cookie": "pass=1; Path=/"}))
        return self.origin.route("/feed", feed)

    def test_a_gate_that_sets_a_cookie_is_passed_and_the_app_gets_the_cookie(self):
        url = self.gated_feed()
        for _ in range(2):
            fetched = self.fetch(url, "-H", "Cookie: theme=dark; pass=0")
            self.assertEqual((fetched.body, fetched.headers["set-cookie"]), (b"feed", "pass=1; Path=/"))
        sent = ["theme=dark; pass=0", "theme=dark; pass=0", "theme=dark; pass=1"]
        self.assertEqual(self.origin.header("Cookie"), 2 * sent)
        self.assertEqual(
            self.ctl_json("fetch", url)["cookies"], [{"url": self.origin.base + "/gate", "value": "pass=1; Path=/"}]
        )

    def test_a_gated_feed_can_be_hoarded(self):
        for account, headers in itertools.product(([], ["--account", "alice"]), ({}, FRESH)):
            self.ctl("clear")
            url = self.gated_feed(headers)
            for _ in range(2):
                self.ctl("snapshot", "create", "trip", url, *account)
            self.assert_offline(url, b"feed", *account)
            self.assertEqual(self.copies(4, *account), [60])

    def test_a_log_in_post_carries_its_cookie_to_the_next_page(self):
        self.origin.route("/home", lambda visit: visit.reply(str(visit.headers["Cookie"]).encode()))
        url = self.origin.route("/in/login", redirect("/home", 302, {"Set-Cookie": "session=7; Path=/; HttpOnly"}))
        fetched = self.fetch(url, "--data-binary", "user=a")
        self.assertEqual(
            (fetched.body, fetched.headers["set-cookie"]), (b"session=7", "session=7; Path=/; HttpOnly")
        )
        self.assertEqual(self.fetch(self.origin.base + "/home").body, b"None")

    def test_another_host_neither_gets_a_cookie_nor_seems_to_set_it(self):
        target = self.origin.route("/there", answer(b"")).replace("127.0.0.1", "localhost")
        fetched = self.fetch(self.origin.route("/here", redirect(target, 302, {"Set-Cookie": "a=1"})))
        self.assertEqual(self.origin.header("Cookie"), [None, None])
        self.assertEqual(fetched.headers["set-cookie"], "a=1; Domain=127.0.0.1")

    def test_a_hit_has_no_cookies_for_a_jar(self):
        url = self.origin.route("/a", answer(b"", {**FRESH, "Set-Cookie": "old=1"}))
        self.assertEqual([len(self.ctl_json("fetch", url)["cookies"]) for _ in range(2)], [1, 0])


if __name__ == "__main__":
    unittest.main()
