"""What a fetch takes from the cache, and what it asks the server."""

import gzip
import subprocess
import unittest
import zlib

import brotli
from origin import FRESH, STALE, FetchTest, answer, redirect
from sandbox import MIB, eventually


def validating(body, headers, again=FRESH):
    def handle(visit):
        if visit.headers.get("If-None-Match") == '"1"':
            visit.head(304, {"ETag": '"1"', **again})
        else:
            visit.reply(body, {"ETag": '"1"', **headers})

    return handle


def counting(headers):
    return lambda visit: visit.reply(b"%d" % len(visit.server.seen), headers)


class Caching(FetchTest):
    def test_a_fresh_response_is_served_after_a_restart_and_is_an_ordinary_object(self):
        url = self.origin.route("/a", answer(b"hello", {"Content-Type": "text/x-test", "X-Raw": "\xe9", **FRESH}))
        first = self.fetch(url + "#part", "--tag", "Page/1")
        self.assertEqual(first.cache_status, "ObjectCache; fwd=uri-miss; fwd-status=200; stored")
        self.stop()
        self.start()
        again = self.fetch(url.replace("http:", "HTTP:").replace("/a", "/x/../a"), "--pin")
        self.assertEqual((again.status, again.body, again.headers["x-raw"]), (200, b"hello", "\xe9"))
        self.assertRegex(again.cache_status, "^ObjectCache; hit; ttl=3[56]..$")
        self.assertEqual((self.ctl("ls"), self.ctl("get", url), len(self.origin.seen)), (url + "\n", "hello", 1))
        info = self.ctl_json("stat", url)
        self.assertEqual(
            [info[key] for key in ("type", "http_status", "pinned", "tags")], ["text/x-test", 200, True, ["Page/1"]]
        )
        self.assertEqual([self.ctl_json("status")["apps"][0][key] for key in ("hits", "misses")], [2, 1])
        self.ctl("invalidate", "--tag", "Page/*")
        self.assertIn("uri-miss", self.fetch(url).cache_status)

    def test_a_304_renews_headers_and_lifetime_and_keeps_version_and_pin(self):
        url = self.origin.route(
            "/a", validating(b"body", {**STALE, "X-A": "old", "X-B": "b"}, {**FRESH, "X-A": "new"})
        )
        self.fetch(url, "--pin")
        before = self.ctl_json("stat", url)
        for expected in ("fwd=stale; fwd-status=304", "hit"):
            fetched = self.fetch(url)
            self.assertIn(expected, fetched.cache_status)
            self.assertEqual(
                (fetched.status, fetched.body, fetched.headers["x-a"], fetched.headers["x-b"]),
                (200, b"body", "new", "b"),
            )
        after = self.ctl_json("stat", url)
        self.assertEqual(
            (before["stale"], after["stale"], after["version"], after["pinned"]),
            (True, False, before["version"], True),
        )

    def test_each_cache_mode(self):
        url = self.origin.route("/a", counting(FRESH))
        self.assert_fails(1, "is stored", "fetch", url, "--cache-mode", "only-if-cached")
        self.assertEqual(self.fetch(url, "-H", "Cache-Control: only-if-cached").status, 504)
        steps = [
            ("no-store", 1),
            ("default", 2),
            ("no-store", 3),
            ("default", 2),
            ("reload", 4),
            ("force-cache", 4),
            ("no-cache", 5),
            ("only-if-cached", 5),
        ]
        self.assertEqual([(mode, int(self.fetch(url, "--cache-mode", mode).body)) for mode, _ in steps], steps)
        self.assertEqual(
            self.origin.header("Cache-Control"), ["no-cache", None, "no-cache", "no-cache", "max-age=0"]
        )
        url = self.origin.route("/old", answer(b"old", STALE))
        self.fetch(url)
        for mode in ("force-cache", "only-if-cached"):
            self.assert_stale(self.fetch(url, "--cache-mode", mode), b"old", "stale-allowed")

    def test_request_directives(self):
        aged = {"Cache-Control": "max-age=1000", "Age": "500"}
        cases = [
            (aged, "max-age=600", True),
            (aged, "max-age=400", False),
            (aged, "min-fresh=400", True),
            (aged, "min-fresh=600", False),
            (aged, "no-cache", False),
            (STALE, "max-stale", True),
            (STALE, "max-stale=500", True),
            ({**STALE, "Age": "900"}, "max-stale=500", False),
            ({"Cache-Control": "max-age=0, must-revalidate"}, "max-stale", False),
            ({"Cache-Control": "max-age=1000, immutable"}, "max-age=0", True),
        ]
        for number, (headers, directive, hit) in enumerate(cases):
            url = self.origin.route(f"/{number}", counting(headers))
            self.assertEqual(
                self.fetch(url).body == self.fetch(url, "-H", f"Cache-Control: {directive}").body, hit, directive
            )

    def test_the_callers_own_conditions(self):
        modified = "Wed, 01 Jan 2020 00:00:00 GMT"
        url = self.origin.route("/a", validating(b"body", {**FRESH, "Last-Modified": modified}))
        self.assertEqual(self.fetch(url, "-H", 'If-None-Match: "1"').status, 304)
        self.assertEqual(self.fetch(url).body, b"body")
        for header, status in [
            ('If-None-Match: "0", W/"1"', 304),
            ('If-None-Match: "2"', 200),
            (f"If-Modified-Since: {modified}", 304),
            ("If-Modified-Since: Tue, 31 Dec 2019 00:00:00 GMT", 200),
        ]:
            fetched = self.fetch(url, "-H", header)
            self.assertEqual((fetched.status, fetched.body), (status, b"body" if status == 200 else b""), header)
        self.assertEqual(len(self.origin.seen), 2)
        self.fetch(url, "-H", 'If-Match: "1"')
        self.assertEqual(self.origin.header("If-Match")[2:], ['"1"'])

    def test_each_language_gets_its_own_body_and_the_url_names_them_all(self):
        url = self.origin.route(
            "/a.txt", lambda v: v.reply(v.headers["Accept-Language"].encode(), {"Vary": "Accept-Language", **STALE})
        )
        self.ctl("rule", "add", r"\.txt$", "objectValidFor=1h")
        for language in ("de", "it", "de", "it"):
            self.assertEqual(self.fetch(url, "-H", f"Accept-Language: {language}").body.decode(), language)
        self.assertEqual(len(self.origin.seen), 2)
        self.ctl("pin", url)
        self.assertEqual([info["pinned"] for info in self.ctl_json("ls", "-l")], [True, True])
        self.ctl("rm", url)
        self.assertEqual(self.ctl("ls", "--stale"), "")

    def test_variants_are_limited(self):
        url = self.origin.route("/a", answer(b"", {"Vary": "X-N", **FRESH}))
        token = self.ctl("token", "show").strip()
        for number in range(50):
            self.client.call("Http.Fetch", "s s", token, url, options={"headers": ("as", [f"X-N: {number}"])})
        self.assertEqual(len(self.ctl("ls").split()), 32)
        self.assertIn("hit", self.fetch(url, "-H", "X-N: 49").cache_status)

    def test_one_account_never_gets_anothers_response(self):
        url = self.origin.route(
            "/me", lambda v: v.reply(f"{v.headers['Authorization']} {v.headers['Cookie']}".encode(), FRESH)
        )
        for header, body in [
            ("Authorization: a", b"a None"),
            ("Authorization: b", b"b None"),
            ("Cookie: c", b"None c"),
            ("X-None: 1", b"None None"),
            ("Authorization: a", b"a None"),
        ]:
            self.assertEqual(self.fetch(url, "-H", header).body, body)
        self.assertEqual(len(self.origin.seen), 4)

    def test_a_rule_overrides_the_servers_lifetime_but_not_no_store(self):
        self.ctl("rule", "add", "/long", "objectValidFor=1h")
        self.ctl("rule", "add", "/never", "objectValidFor=-1")
        for path, headers, hit in [
            ("/long", STALE, True),
            ("/long2", {"Cache-Control": "no-store"}, False),
            ("/never", FRESH, False),
            ("/later", FRESH, True),
        ]:
            url = self.origin.route(path, counting(headers))
            self.assertEqual(self.fetch(url).body == self.fetch(url).body, hit, path)
        self.ctl("rule", "add", "/later", "objectValidFor=0.001s")
        self.assertIn("fwd=stale", self.fetch(url).cache_status)

    def test_an_unsafe_method_invalidates_its_targets_unless_it_fails(self):
        other = self.new_origin().route("/c", answer(b"", FRESH))
        urls = [self.origin.route(path, answer(b"", FRESH)) for path in ("/a", "/b")] + [other]
        for url in urls:
            self.fetch(url)
        for status, left in ((500, urls), (201, [other])):
            self.origin.route("/a", answer(b"", {"Location": "b", "Content-Location": other}, status))
            self.assertEqual(self.fetch(urls[0], "-X", "PUT", "--data-binary", "x").status, status)
            self.assertCountEqual(self.ctl("ls").split(), left)

    def test_head_is_answered_from_a_get_and_outdates_it(self):
        url = self.origin.route("/a", answer(b"one", {"ETag": '"1"', **FRESH}))
        self.assertEqual((self.fetch(url, "-X", "HEAD").body, self.fetch(url).body), (b"", b"one"))
        head = self.fetch(url, "-X", "HEAD")
        self.assertEqual((head.body, head.headers["content-length"], len(self.origin.seen)), (b"", "3", 2))
        self.origin.route("/a", answer(b"two", {"ETag": '"2"', **FRESH}))
        self.fetch(url, "-X", "HEAD", "--cache-mode", "no-cache")
        self.assertEqual(self.fetch(url).body, b"two")

    def test_stale_while_revalidate_answers_before_the_server_does(self):
        url = self.origin.route(
            "/a", answer(b"old", {"Cache-Control": "max-age=1, stale-while-revalidate=900", "Age": "5"})
        )
        self.fetch(url)
        gate = self.gate()
        self.origin.route("/a", lambda visit: gate.wait() and visit.reply(b"new", FRESH))
        for _ in range(3):
            self.assert_stale(self.fetch(url), b"old", "stale-while-revalidate")
        gate.set()
        eventually(lambda: self.ctl("get", url, code=None) == "new", "the refresh")
        self.assertEqual(len(self.origin.seen), 2)

    def test_a_server_error_is_hidden_only_by_stale_if_error_and_deletes_nothing(self):
        for directive, hidden in (("stale-if-error=900", True), ("stale-if-error=2", False), ("private", False)):
            url = self.origin.route(
                f"/{directive}", answer(b"good", {"Cache-Control": f"max-age=1, {directive}", "Age": "5"})
            )
            self.fetch(url)
            self.origin.route(f"/{directive}", answer(b"bad", FRESH, 503))
            if hidden:
                self.assert_stale(self.fetch(url), b"good", "stale-if-error")
            else:
                self.assertEqual(self.fetch(url).status, 503)
            self.assertEqual(self.ctl("get", url, "--stale"), "good")

    def test_ranges_come_from_stored_content(self):
        for size in (100, MIB):
            body = bytes(range(100)) * (size // 100)
            url = self.origin.route(f"/{size}", answer(body, {"ETag": '"1"', **FRESH}))
            self.fetch(url)
            for wanted, expected in (
                ("2-4", body[2:5]),
                ("90-", body[90:]),
                ("-3", body[-3:]),
                ("7-99999999", body[7:]),
            ):
                fetched = self.fetch(url, "-H", f"Range: bytes={wanted}", "-H", 'If-Range: "1"')
                self.assertEqual(
                    (fetched.status, fetched.body, int(fetched.headers["content-length"])),
                    (206, expected, len(expected)),
                )
            self.assertEqual(
                self.fetch(url, "-H", "Range: bytes=2-4").headers["content-range"], f"bytes 2-4/{len(body)}"
            )
            self.assertEqual(self.fetch(url, "-H", "Range: bytes=99999999-").status, 416)
            self.assertEqual(self.fetch(url, "-H", "Range: bytes=2-4", "-H", 'If-Range: "0"').body, body)
        self.assertEqual(len(self.origin.seen), 2)

    def test_a_stored_part_serves_ranges_within_it_and_never_the_whole(self):
        url = self.origin.route("/a", answer(b"456789", {"Content-Range": "bytes 4-9/20", **FRESH}, 206))
        self.fetch(url, "-H", "Range: bytes=4-9")
        self.origin.route("/a", answer(b"whole", FRESH))
        self.assertEqual(self.fetch(url, "-H", "Range: bytes=6-8").body, b"678")
        self.ctl("get", url, code=1)
        self.assertEqual((self.fetch(url).body, self.ctl("ls")), (b"whole", url + "\n"))

    def test_redirects_are_followed_cached_and_limited(self):
        target = self.origin.route("/to%20here?a%20b", answer(b"there", FRESH))
        url = self.origin.route("/from", redirect("to here?a b#x", 301, FRESH))
        for _ in range(2):
            self.assertEqual(self.ctl_json("fetch", url)["url"], target)
        self.assertEqual((self.fetch(url, "--no-follow").status, len(self.origin.seen)), (301, 2))
        self.assert_fails(6, "after 20 redirects", "fetch", self.origin.route("/loop", redirect("/loop")))
        self.assertEqual(len(self.origin.seen), 23)

    def test_a_redirect_keeps_or_drops_the_body_as_its_status_says(self):
        self.origin.route("/echo", lambda visit: visit.reply(visit.command.encode() + visit.body))
        for size in (10, 3 * MIB):
            (self.folder / "body").write_bytes(body := b"0123456789" * (size // 10))
            for status, expected in ((302, b"GET"), (303, b"GET"), (307, b"POST" + body)):
                url = self.origin.route("/a", redirect("/echo", status))
                self.assertEqual(self.fetch(url, "--data-binary", "@body").body, expected)
            self.assertEqual(self.fetch(url, "--data-binary", "@-", stdin=body).body, expected)

    def test_content_is_stored_decoded(self):
        body = b"text " * 100_000
        zstd = subprocess.run(["zstd", "-c"], input=body, capture_output=True, check=True).stdout
        cases = [
            ("gzip", gzip.compress(body[:9]) + gzip.compress(body[9:])),
            ("deflate", zlib.compress(body)),
            ("Deflate", zlib.compress(body)[2:-4]),
            ("br", brotli.compress(body)),
            ("zstd", zstd),
            ("gzip, br", brotli.compress(gzip.compress(body))),
        ]
        for number, (coding, encoded) in enumerate(cases):
            url = self.origin.route(f"/{number}", answer(encoded, {"Content-Encoding": coding, **FRESH}))
            for fetched in (self.fetch(url), self.fetch(url)):
                self.assertTrue(fetched.body == body and "content-encoding" not in fetched.headers, coding)
            self.origin.route(f"/{number}", answer(encoded[:-12], {"Content-Encoding": coding, **FRESH}))
            self.assertIn(
                self.run_ctl("fetch", url, "--cache-mode", "reload", code=None).returncode, (4, 6), coding
            )
            self.assertEqual(self.ctl_json("stat", url)["size"], len(body))

    def test_an_object_put_at_a_url_stands_in_while_offline(self):
        url = self.origin.route("/a", lambda visit: visit.hang_up())
        self.ctl("put", url, "seed", "--type", "text/plain")
        self.assert_stale(self.fetch(url), b"seed")
        self.origin.route("/a", answer(b"real", FRESH))
        self.assertEqual(self.fetch(url).body, b"real")

    def test_any_status_exits_0_unless_told_to_fail(self):
        (self.folder / "out").write_text("kept")
        for status, code in ((404, 1), (500, 6)):
            url = self.origin.route("/a", answer(b"sorry", status=status))
            self.assertEqual(self.ctl("fetch", url), "sorry")
            self.assert_fails(code, str(status), "fetch", url, "--fail", "-o", "out")
        self.origin.close()
        self.assert_fails(4, "cannot fetch from", "fetch", url, "-o", "out")
        self.assertEqual((self.folder / "out").read_text(), "kept")


if __name__ == "__main__":
    unittest.main()
