"""A copy that is pinned or hoarded is replaced only by a better one, and is there offline."""

import base64
import gzip
import unittest

from hoarding import Dripping
from offline import EXPIRED, NO_STORE, OfflineTest, signing, validating
from origin import FRESH, answer, redirect
from sandbox import eventually


class Errors(OfflineTest):
    def test_no_error_displaces_a_pinned_or_hoarded_copy(self):
        pinned, hoarded, waiting, plain = urls = self.pages(
            "pinned", "hoarded", "waiting", "plain", headers=EXPIRED
        )
        self.fetch(pinned, "--pin")
        self.ctl("hoard", "add", "task=a", hoarded)
        self.ctl("hoard", "add", "task=later", waiting)
        self.ctl("context", "set", "task", "a", "--wait")
        for url in (waiting, plain):
            self.fetch(url)
        for status, headers in ((404, FRESH), (410, {}), (401, FRESH), (403, FRESH), (451, FRESH), (503, FRESH)):
            for url in urls:
                name = url.rpartition("/")[2]
                self.origin.route("/" + name, answer(b"error", headers, status))
                fetched = self.fetch(url)
                if url != plain:
                    self.assertEqual((fetched.status, fetched.body), (status, b"error"))
                    self.assert_offline(url, name.encode().ljust(100))
        self.assertEqual(self.stored()[plain]["http_status"], 404)

    def test_the_set_says_what_is_gone_upstream_until_it_is_back(self):
        direct = self.origin.route("/tile", validating(b"tile"))
        self.origin.route("/media", validating(b"episode"))
        redirected = self.origin.route("/episode", signing("/media"))
        self.ctl("snapshot", "create", "trip", direct, redirected)
        routes = dict(self.origin.routes)
        for path in ("/tile", "/media"):
            self.origin.route(path, answer(b"", {"Cache-Control": "max-age=60"}, 404))
        self.assertEqual(self.fetch(direct).status, 404)
        self.ctl("hoard", "fetch", "--wait")
        self.restart()
        self.assertRegex(self.ctl("hoard", "status"), "2 gone upstream(.|\n)*Ready to go offline: yes")
        self.assertEqual(self.ctl("hoard", "ls", "snapshot=trip", "-l").count("gone upstream, with status 404"), 2)
        self.assert_offline(redirected, b"episode")
        self.origin.routes.update(routes)
        self.ctl("hoard", "fetch", "--wait")
        self.assertEqual(self.set_status("snapshot=trip")["gone"], 0)


class Directives(OfflineTest):
    def test_a_snapshot_or_pin_is_served_offline_whatever_the_server_says(self):
        for headers in (
            {"Cache-Control": "max-age=0, must-revalidate"},
            {"Cache-Control": "no-cache"},
            {"Vary": "*", **FRESH},
        ):
            for keep, release in (
                (("snapshot", "create", "trip"), lambda url: ("snapshot", "rm", "trip")),
                (("fetch", "--pin"), lambda url: ("unpin", url)),
            ):
                with self.subTest(headers=headers, keep=keep):
                    self.ctl("clear")
                    url = self.origin.route("/tile", answer(b"old", headers))
                    self.ctl(*keep, url)
                    self.origin.route("/tile", answer(b"tile", headers))
                    self.assertEqual(self.fetch(url).body, b"tile")
                    self.assert_offline(url, b"tile")
                    self.ctl(*release(url))
                    come_back = self.go_offline()
                    self.run_ctl("fetch", url, code=4)
                    come_back()

    def test_no_store_needs_the_option(self):
        url = self.origin.route("/a", answer(b"one", NO_STORE))
        self.assert_fails(6, "--ignore-no-store", "snapshot", "create", "trip", url)
        self.assertIn("not pinned", self.fetch(url, "--pin").message)
        self.assert_fails(2, "pin it too", "fetch", url, "--ignore-no-store")
        self.assertEqual(self.stored(), {})
        self.ctl("snapshot", "create", "trip", url, "--ignore-no-store")
        self.ctl("rule", "add", "/a$", "objectValidFor=1h")
        self.origin.route("/a", answer(b"two", NO_STORE))
        self.assertEqual(self.fetch(url).body, b"two")
        self.assert_offline(url, b"two")


class Superseded(OfflineTest):
    def test_a_copy_whose_successor_is_not_stored_is_not_ready_but_still_served(self):
        self.reload("[Cache]\nMaxSize = 4M\n")
        for url, path in (
            (self.origin.base + "/map", "/map"),
            (self.origin.route("/latest", signing("/media")), "/media"),
        ):
            for newer in (answer(b"newer", NO_STORE), answer(b"n" * 5_000_000, FRESH)):
                self.ctl("clear")
                self.origin.route(path, answer(b"old", EXPIRED))
                self.ctl("snapshot", "create", "trip", url)
                self.origin.route(path, newer)
                self.fetch(url)
                self.assertFalse(self.rest()["ready"])
                self.restart()
                self.assertFalse(self.rest()["ready"])
                self.assert_offline(url, b"old")
                self.origin.route(path, answer(b"newest", EXPIRED))
                self.ctl("hoard", "fetch", "--wait")

    def test_a_set_is_not_ready_while_the_successor_arrives_and_finishes_it_for_a_reader_that_left(self):
        url = self.origin.route("/map", validating(b"old"))
        self.ctl("snapshot", "create", "trip", url)
        newer = Dripping(self, b"n" * 500_000, 1000, {"ETag": '"2"', **EXPIRED})
        self.origin.route("/map", newer)
        reader = self.begin_fetch(url)
        eventually(lambda: not self.ctl_json("hoard", "status")["ready"], "the set to know")
        self.end(reader)
        newer.allow()
        self.assertTrue(self.rest()["ready"])
        self.assert_offline(url, newer.body)

    def test_a_successor_that_cannot_be_pinned_does_not_take_a_pinned_copy_s_place(self):
        self.reload("[Cache]\nMaxSize = 4M\n")
        url = self.origin.route("/map", answer(b"o" * 1_500_000, EXPIRED))
        self.ctl("snapshot", "create", "trip", url)
        self.origin.route("/map", answer(b"n" * 2_200_000, EXPIRED))
        self.assertEqual(len(self.fetch(url).body), 2_200_000)
        self.assertEqual((self.rest()["ready"], self.copies(1_500_000)), (False, [60]))

    def test_a_head_or_a_range_that_shows_a_change_has_the_set_fetch_it(self):
        self.check_head_and_range(self.origin.base + "/map")

    def test_so_it_does_behind_a_redirect(self):
        self.check_head_and_range(self.origin.route("/latest", signing("/map")))

    def check_head_and_range(self, url):
        self.origin.route("/map", validating(b"one"))
        self.ctl("snapshot", "create", "trip", url)
        self.origin.route("/map", validating(b"two", '"2"'))
        self.fetch(url, "-X", "HEAD")
        self.assertTrue(self.rest()["ready"])
        self.assert_offline(url, b"two")
        part = answer(b"t", {"ETag": '"3"', "Content-Range": "bytes 0-0/3", **EXPIRED}, 206)
        self.origin.route(
            "/map", lambda visit: (part if visit.headers["Range"] else validating(b"tri", '"3"'))(visit)
        )
        self.fetch(url, "-H", "Range: bytes=0-0")
        self.assertTrue(self.rest()["ready"])
        self.assert_offline(url, b"tri")


class AsSent(OfflineTest):
    def test_raw_gives_the_bytes_as_sent_and_is_stored_beside_the_decoded_ones(self):
        packed = gzip.compress(b"tar" * 1000)
        url = self.origin.route("/a.tar.gz", answer(packed, {"Content-Encoding": "x-gzip", **FRESH}))
        for _ in range(2):
            raw, decoded = self.fetch(url, "--raw"), self.fetch(url)
            self.assertEqual((raw.body, raw.headers["content-encoding"]), (packed, "x-gzip"))
            self.assertEqual((decoded.body, "content-encoding" in decoded.headers), (b"tar" * 1000, False))
        self.assertEqual(self.origin.header("Accept-Encoding"), ["identity", "gzip, deflate, br, zstd"])

    def test_a_snapshot_can_be_raw_and_unencoded_bytes_serve_both(self):
        packed = gzip.compress(b"tar")
        url = self.origin.route("/a.tar.gz", answer(packed, {"Content-Encoding": "gzip", **EXPIRED}))
        plain = self.origin.route("/plain", answer(b"plain", EXPIRED))
        self.ctl("snapshot", "create", "raw", url, "--raw")
        self.ctl("snapshot", "create", "plain", plain)
        self.assert_offline(url, packed, "--raw")
        self.assert_offline(plain, b"plain", "--raw")

    def test_a_user_name_and_password_become_the_authorization_and_are_not_stored(self):
        (bare,) = self.pages("feed", headers=EXPIRED)
        url = bare.replace("//", "//j%40ne:s3cr%3At@")
        basic = "Basic " + base64.b64encode(b"j@ne:s3cr:t").decode()
        self.ctl("snapshot", "create", "trip", url)
        self.fetch(url, "--pin")
        self.fetch(url, "-H", "Authorization: Bearer 1", "--cache-mode", "no-store")
        self.fetch(self.origin.route("/go", redirect(url)), "--cache-mode", "no-store")
        self.assertEqual(self.origin.header("Authorization"), [basic, basic, "Bearer 1", None, basic])
        self.assert_offline(url, b"feed".ljust(100))
        self.assertEqual((list(self.stored()), self.ctl("hoard", "ls", "snapshot=trip")), ([bare], bare + "\n"))
        self.ctl("unpin", url)
        self.ctl("hoard", "rm", "snapshot=trip", url)
        self.assertEqual(self.levels(), {bare: 10})
        self.stop()
        self.assert_nowhere(b"s3cr")


if __name__ == "__main__":
    unittest.main()
