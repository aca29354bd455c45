"""Downloads that are slow, shared, broken or too large."""

import gzip
import random
import unittest

from origin import FRESH, STALE, FetchTest, answer
from sandbox import KIB, MIB, eventually, needs_native

BODY = random.Random(1).randbytes(MIB)


def ranged(body, cuts, tag='"1"', headers=FRESH):
    """Serves `body` with ranges, and hangs up at the next of `cuts` each time."""
    cuts = iter(cuts)

    def handle(visit):
        resumes = visit.headers["Range"] and visit.headers["If-Range"] == tag
        first = int(visit.headers["Range"][6:-1]) if resumes else 0
        part = {"Content-Range": f"bytes {first}-{len(body) - 1}/{len(body)}"} if resumes else {}
        visit.head(206 if resumes else 200, {"Content-Length": len(body) - first, "ETag": tag, **part, **headers})
        visit.wfile.write(body[first : next(cuts, None)])
        visit.hang_up()

    return handle


class Sharing(FetchTest):
    def setUp(self):
        super().setUp()
        self.token = self.ctl("token", "show").strip()

    def begin(self, url, client=None, **options):
        """A fetch that has reached the daemon."""
        options["wait"] = ("i", 0)
        return (client or self.client).call("Http.Fetch", "s s", self.token, url, options=options)[1]["transfer"]

    def finish(self, transfer, client=None):
        body, head = b"", {}
        while transfer:
            reply = (client or self.client).raw("Http.Continue", "s t", self.token, transfer)[0]
            body += reply.get_child_value(0).get_data_as_bytes().get_data()
            info = reply.get_child_value(1).unpack()
            head.update(info)
            transfer = info.get("transfer")
        return body, head

    def test_twenty_readers_make_one_request_though_the_first_cancels(self):
        gate = self.gate()
        url = self.origin.route("/a", lambda visit: gate.wait() and visit.reply(BODY, FRESH))
        first = self.begin_fetch(url)
        self.await_requests(1)
        transfers = [self.begin(url) for _ in range(19)]
        first.kill()
        first.wait()
        gate.set()
        for transfer in transfers:
            body, head = self.finish(transfer)
            self.assertTrue(body == BODY)
            self.assertIn(b"collapsed", bytes(head["headers"][-1][1]))
        self.assertEqual(len(self.origin.seen), 1)

    def test_a_late_reader_gets_the_body_from_its_start(self):
        gate = self.gate()

        def slow(visit):
            visit.head(200, {"Content-Length": len(BODY), **FRESH})
            visit.wfile.write(BODY[: 300 * KIB])
            gate.wait()
            visit.wfile.write(BODY[300 * KIB :])

        url = self.origin.route("/a", slow)
        first = self.begin_fetch(url)
        self.assertEqual(first.stdout.read(300 * KIB), BODY[: 300 * KIB])
        late = self.begin(url)
        gate.set()
        self.assertTrue(self.finish(late)[0] == BODY and first.stdout.read() == BODY[300 * KIB :])
        self.assertEqual(len(self.origin.seen), 1)

    def test_a_response_is_shared_only_where_it_is_right(self):
        for headers, requests in (({"Vary": "X-N", **FRESH}, 2), ({"Cache-Control": "no-store"}, 4)):
            gate = self.gate()
            self.origin.seen.clear()
            url = self.origin.route(
                f"/{requests}", lambda v: gate.wait() and v.reply(v.headers["X-N"].encode(), headers)
            )
            transfers = [self.begin(url, headers=("as", [f"X-N: {name}"])) for name in "abab"]
            gate.set()
            self.assertEqual(b"".join(self.finish(transfer)[0] for transfer in transfers), b"abab")
            self.assertEqual(len(self.origin.seen), requests)

    def test_a_clear_keeps_a_slow_fetch_out_of_the_cache_even_across_a_redirect(self):
        gate = self.gate()
        self.origin.route("/moved", answer(b"first account", FRESH))
        urls = [
            self.origin.route("/a", lambda v: gate.wait() and v.reply(b"first account", FRESH)),
            self.origin.route("/b", lambda v: gate.wait() and v.reply(b"", {"Location": "/moved"}, 302)),
        ]
        transfers = [self.begin(url) for url in urls]
        self.await_requests(2)
        self.ctl("clear")
        self.origin.route("/a", answer(b"second account", FRESH))
        self.assertEqual(self.fetch(urls[0]).body, b"second account")
        gate.set()
        for transfer in transfers:
            self.finish(transfer)
        self.assertEqual((self.fetch(urls[0]).body, self.ctl("ls", "--stale")), (b"second account", urls[0] + "\n"))

    def test_a_slow_response_does_not_replace_a_later_one_or_outlive_its_tag(self):
        gate = self.gate()
        urls = [self.origin.route(path, lambda v: gate.wait() and v.reply(b"v1", FRESH)) for path in ("/a", "/b")]
        transfers = [self.begin(urls[0]), self.begin(urls[1], tags=("as", ["T/1"]))]
        self.await_requests(2)
        self.origin.route("/a", answer(b"v2", FRESH))
        self.fetch(urls[0], "--cache-mode", "reload")
        self.ctl("invalidate", "--tag", "T/*")
        gate.set()
        self.assertEqual([self.finish(transfer)[0] for transfer in transfers], [b"v1", b"v1"])
        self.assertEqual((self.ctl("get", urls[0]), self.ctl("ls")), ("v2", urls[0] + "\n"))

    def test_no_call_outlasts_its_wait_and_the_last_cancel_ends_the_download(self):
        gate = self.gate()

        def endless(visit):
            gate.wait()
            visit.head(200, {"Transfer-Encoding": "chunked", "Cache-Control": "no-store"})
            while True:
                visit.chunk(BODY)

        transfer = self.begin(self.origin.route("/a", endless))
        piece = self.client.call("Http.Continue", "s t", self.token, transfer, options={"wait": ("d", 0.05)})
        self.assertEqual(piece, ([], {"transfer": transfer}))
        self.assert_refused("NotFound", self.connect().call, "Http.Continue", "s t", self.token, transfer)
        gate.set()
        self.client.raw("Http.Continue", "s t", self.token, transfer)
        self.client.call("Http.Cancel", "s t", self.token, transfer)
        eventually(lambda: self.origin.hang_ups == 1, "the connection to close")
        self.assert_refused("NotFound", self.finish, transfer)

    def test_downloads_past_the_limit_wait_and_hold_up_no_other_app(self):
        self.reload("[Network]\nTransfers = 2\n")
        gate = self.gate()
        urls = [self.origin.route(f"/{n}", lambda v: gate.wait() and v.reply(v.path.encode())) for n in range(512)]
        transfers = [self.begin(url) for url in urls]
        self.assert_refused("TooLarge", self.begin, urls[0])
        self.await_requests(2)
        self.ctl("--app", "other", "fetch", self.origin.route("/quick", answer(b"")))
        self.assertEqual(len(self.origin.seen), 3)
        for transfer in transfers[20:]:
            self.client.call("Http.Cancel", "s t", self.token, transfer)
        gate.set()
        self.assertEqual([self.finish(transfer)[0] for transfer in transfers[:20]], [b"/%d" % n for n in range(20)])

    def test_a_new_token_ends_the_old_ones_fetches(self):
        gate = self.gate()
        transfer = self.begin(self.origin.route("/a", lambda v: gate.wait() and v.reply(b"", FRESH)))
        self.ctl("token", "rotate")
        self.token = self.ctl("token", "show").strip()
        self.assert_refused("NotFound", self.finish, transfer)


class Breaks(FetchTest):
    def test_a_body_that_is_cut_short_is_never_a_hit(self):
        encoded = gzip.compress(BODY[:1000])

        def cut(headers, data):
            return lambda visit: (visit.head(200, {**headers, **FRESH}), visit.wfile.write(data), visit.hang_up())

        for number, route in enumerate(
            [
                cut({"Content-Length": 1000}, BODY[:400]),
                cut({"Content-Length": 1000, "ETag": '"1"'}, BODY[:400]),
                cut({"Transfer-Encoding": "chunked"}, b"190\r\n" + BODY[:400] + b"\r\n"),
                cut({"Content-Encoding": "gzip"}, encoded[:400]),
                cut({"Content-Encoding": "gzip", "Content-Length": 400}, encoded[:400]),
            ]
        ):
            url = self.origin.route(f"/{number}", route)
            self.run_ctl("fetch", url, code=4)
            self.assertEqual(self.ctl("ls", "--stale", url), "")
            self.origin.route(f"/{number}", answer(b"old", STALE))
            self.fetch(url)
            self.origin.route(f"/{number}", route)
            token = self.ctl("token", "show").strip()
            data, info = self.client.call("Http.Fetch", "s s", token, url)
            self.assertEqual((bytes(data), info["stale"], self.ctl("get", url, "--stale")), (b"old", True, "old"))

    def test_a_broken_download_resumes_with_if_range(self):
        url = self.origin.route("/a", ranged(BODY, [1000, 500_000]))
        self.assertTrue(self.fetch(url).body == BODY and self.run_ctl("get", url).stdout == BODY)
        self.assertEqual(self.origin.header("Range"), [None, "bytes=1000-", "bytes=500000-"])
        self.assertEqual(self.origin.header("If-Range"), [None, '"1"', '"1"'])
        url = self.origin.route("/b", ranged(gzip.compress(BODY), [1000], headers={"Content-Encoding": "gzip"}))
        self.assertTrue(self.fetch(url).body == BODY)

    def test_a_later_fetch_goes_on_where_one_gave_up_also_after_a_restart(self):
        url = self.origin.route("/a", ranged(BODY, [300_000] * 4))
        self.run_ctl("fetch", url, code=4)
        self.ctl("get", url, "--stale", code=1)
        self.stop()
        self.start()
        fetched = self.fetch(url)
        self.assertTrue(fetched.status == 200 and fetched.body == BODY and self.run_ctl("get", url).stdout == BODY)
        self.assertEqual(
            (self.origin.header("Range")[-1], self.ctl("ls", "--stale")), ("bytes=300000-", url + "\n")
        )

    def test_two_versions_are_never_joined(self):
        new = BODY[::-1]
        url = self.origin.route("/a", ranged(BODY, [300_000] * 4))
        self.run_ctl("fetch", url, code=4)
        self.origin.route("/a", ranged(new, [], '"2"'))
        self.assertTrue(self.fetch(url).body == new)

        routes = iter([ranged(BODY, [300_000])])
        url = self.origin.route("/b", lambda visit: next(routes, ranged(new, [], '"2"'))(visit))
        done = self.run_ctl("fetch", url, code=None)
        self.assertTrue(done.stdout == new if done.returncode == 0 else b"has changed" in done.stderr)
        self.assertTrue(self.fetch(url).body == new)

    def test_a_silent_server_is_given_up_on(self):
        url = self.origin.route("/a", answer(b"old", STALE))
        self.fetch(url)
        gate = self.gate()
        self.origin.route("/a", lambda visit: gate.wait())
        self.assert_stale(self.fetch(url, "--timeout", "0.2s"), b"old")
        self.assert_fails(4, "sent nothing for", "fetch", url, "--timeout", "0.2s", "--cache-mode", "no-cache")

    def test_expired_tiles_are_served_offline_unless_they_forbid_it(self):
        token = self.ctl("token", "show").strip()
        urls = [self.origin.route(f"/{n}", answer(b"tile %d" % n, STALE)) for n in range(100)]
        strict = self.origin.route("/strict", answer(b"strict", {"Cache-Control": "max-age=0, must-revalidate"}))
        for url in [*urls, strict]:
            self.client.call("Http.Fetch", "s s", token, url)
        self.origin.close()
        for number, url in enumerate(urls):
            data, info = self.client.call("Http.Fetch", "s s", token, url)
            self.assertEqual((bytes(data), info["stale"]), (b"tile %d" % number, True))
        self.assert_refused("Offline", self.client.call, "Http.Fetch", "s s", token, strict)
        self.assertEqual(len(self.ctl("ls", "--stale").split()), 101)


class Sizes(FetchTest):
    config = "[Cache]\nMaxSize = 16M\n"

    def stream(self, count, chunked):
        def handle(visit):
            visit.head(
                200, {**FRESH, **({"Transfer-Encoding": "chunked"} if chunked else {"Content-Length": count * MIB})}
            )
            for _ in range(count):
                (visit.chunk if chunked else visit.wfile.write)(BODY)
                self.most_used = max(self.most_used, self.disk_use())
            if chunked:
                visit.chunk(b"")

        self.most_used = 0
        return self.origin.route(f"/{count}-{chunked}", handle)

    def test_a_body_too_large_for_the_budget_passes_through_and_evicts_little(self):
        for number in range(12):
            self.ctl("put", f"kept.{number}", "-", stdin=BODY)
        for chunked in (False, True):
            self.assertTrue(self.fetch(self.stream(40, chunked)).body == BODY * 40)
            self.assertEqual(len(self.ctl("ls", "--stale").split()), 12)
            self.assertLess(self.most_used, (16 * 1.1 + 8) * MIB)
        self.assertEqual(len(list((self.store / "blobs").iterdir())), 12)
        self.assertIn("stored", self.fetch(self.stream(8, False)).cache_status)

    @needs_native
    def test_memory_does_not_grow_with_the_body(self):
        self.reload("[Cache]\nMaxSize = 200M\n")
        self.fetch(self.stream(2, False))
        before = self.daemon_status("VmHWM")
        for mode in ("default", "no-store"):
            self.ctl("fetch", self.stream(64, True), "--cache-mode", mode, "-o", "/dev/null")
        self.assertLess(self.daemon_status("VmHWM") - before, 12 * KIB)

    def test_headers_and_decompression_are_bounded(self):
        for headers in ({f"X-{n}": "x" * 1000 for n in range(70)}, {"X-Long": "x" * 200_000}):
            self.assert_fails(5, "header", "fetch", self.origin.route("/a", answer(b"", headers)))
        url = self.origin.route(
            "/bomb", answer(gzip.compress(bytes(MIB)) * 500, {"Content-Encoding": "gzip", **FRESH})
        )
        self.assert_fails(5, "expands", "fetch", url, "-o", "/dev/null")
        self.assertEqual(self.ctl("ls", "--stale"), "")


if __name__ == "__main__":
    unittest.main()
