"""Responses that break the rules in ways that browsers or curl put up with, and bodies that really broke off."""

import email.utils
import gzip
import os
import random
import socket
import struct
import subprocess
import time
import unittest
import zlib

import brotli
from nginx import Nginx
from origin import FRESH, STALE, Everything, FetchTest, answer, certificate, redirect

TEXT = b"".join(b"line %d\n" % number for number in range(3000))
GZIP = gzip.compress(TEXT)
NOISE = random.Random(1).randbytes(50_000)
OK = b"HTTP/1.1 200 OK\r\nCache-Control: max-age=3600\r\n"
CHUNKED = b"Transfer-Encoding: chunked\r\n"
MONDAY, TUESDAY = "Mon, 01 Jan 2024 00:00:00 GMT", "Tue, 02 Jan 2024 00:00:00 GMT"


def raw(data, close=True):
    """A route that sends these bytes. It keeps the connection if neither side wants to close it."""

    def handle(visit):
        visit.wfile.write(data)
        if close:
            visit.hang_up()

    return handle


def chunks(data):
    return b"%x\r\n%s\r\n0\r\n\r\n" % (len(data), data)


def encoded(coding, data):
    return answer(data, {"Content-Encoding": coding, **FRESH})


def flushed(data):
    compressor = zlib.compressobj(wbits=31)
    return compressor.compress(data) + compressor.flush(zlib.Z_SYNC_FLUSH)


class SloppyTest(FetchTest):
    def setUp(self):
        super().setUp()
        self.token = self.ctl("token", "show").strip()

    def serve(self, route):
        return self.origin.route(f"/{len(self.origin.routes)}", route)

    def get(self, url):
        """The body, and Cache-Status."""
        reply = self.client.raw("Http.Fetch", "s s", self.token, url, options={"timeout": ("i", 10)})[0]
        status = bytes(reply.get_child_value(1).unpack()["headers"][-1][1])
        return reply.get_child_value(0).get_data_as_bytes().get_data(), status.decode()

    def assert_cached(self, route, body):
        url = self.serve(route)
        first, again = self.get(url), self.get(url)
        self.assertTrue(first[0] == body and again[0] == body, first[0][:80])
        self.assertIn("; hit", again[1])

    def assert_never_a_hit(self, route, error="Offline"):
        url = self.serve(route)
        self.assert_refused(error, self.get, url)
        self.assert_refused(error, self.get, url)


class Framing(SloppyTest):
    def test_status_lines(self):
        for line in (
            b"HTTP/1.1 200",
            b"HTTP/1.0 200 ",
            b"http/1.1 200 ok",
            b"HTTP/1.1 200 \xe9t\xe9",
            b"ICY 200 OK",
            b"HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\nHTTP/1.1 200 OK",
        ):
            with self.subTest(line):
                self.assert_cached(raw(line + b"\r\nCache-Control: max-age=3600\r\n\r\nhello"), b"hello")
        self.assertRegex(self.ctl("fetch", self.serve(raw(b"ICY 200 OK\r\n\r\n")), "-D", "-"), "^HTTP/1.0 200 OK")
        self.assert_fails(6, "does not answer in HTTP", "fetch", self.serve(raw(b"220 ready for mail\r\n")))

    def test_header_lines(self):
        self.assert_cached(
            raw(b"HTTP/1.1 200 OK\nCache-Control: max-age=60\nContent-Length: 2\n\nhi", False), b"hi"
        )
        lines = [
            b"X-Folded: a\r\n\t b \r\n c",
            b"Bad name: d\r\n e",
            b"X-Spaced : f",
            b"X-Late:\r\n g",
            b'ETag:\r\nETag: "1"\r\nETag: "2"',
            b"Content-Type: text/html\r\nContent-Type: image/png",
        ]
        headers = self.fetch(self.serve(raw(OK + b"\r\n".join(lines) + b"\r\n\r\n"))).headers
        self.assertEqual(
            [headers[name] for name in ("x-folded", "x-spaced", "x-late", "etag", "content-type")],
            ["a b c", "f", "g", '"1"', "image/png"],
        )

    def test_lengths_on_a_connection_that_stays_open(self):
        for lines in (
            b"Content-Length: 5\r\nContent-Length: 5",
            b"Content-Length: 5, 05",
            b"Content-Length: +5",
            b"Content-Length: 5;",
            b"Content-Length: 5.0",
            b"Content-Length : 5",
            b"Content-Length:\r\n 5",
            b"Content-Length: 5\r\nTransfer-Encoding: identity",
        ):
            with self.subTest(lines):
                self.assert_cached(raw(OK + lines + b"\r\n\r\nhello, and more", False), b"hello")
                self.assert_never_a_hit(raw(OK + lines + b"\r\n\r\nhel"))
        url = self.serve(raw(OK + b"Content-Length: 5, 5\r\n\r\nhello"))
        self.assertEqual(self.fetch(url).headers["content-length"], "5")

    def test_a_length_that_is_no_number_is_ignored(self):
        for value in (b"-1", b"", b"unknown", b"0x5", b"2kB", b"9" * 30):
            with self.subTest(value):
                self.assert_cached(raw(OK + b"Content-Length: %s\r\n\r\nhello" % value, False), b"hello")

    def test_a_post_is_not_repeated_for_its_answers_length(self):
        for value in (b"-1", b"2kB"):
            self.origin.seen.clear()
            url = self.serve(raw(OK + b"Content-Length: %s\r\n\r\nhello" % value))
            self.assert_fails(6, "Content-Length", "fetch", url, "-X", "POST")
            self.assertEqual(len(self.origin.seen), 1)

    def test_chunks_count_and_a_length_beside_them_does_not(self):
        for lines in (b"Content-Length: 3\r\n", b"Content-Length: 30, 40\r\n", b"Content-Length: x\r\n"):
            with self.subTest(lines):
                self.assert_cached(raw(OK + lines + CHUNKED + b"\r\n" + chunks(b"hello"), False), b"hello")
        self.assert_cached(raw(OK + CHUNKED + b"\r\n2;a=b\nhe\n003 \r\nllo\r\n0\r\nA: b\r\n\r\nmore"), b"hello")
        url = self.serve(raw(OK + b"Content-Length: 3\r\n" + CHUNKED + b"\r\n" + chunks(b"hello")))
        self.assertNotIn("content-length", self.fetch(url).headers)

    def test_a_body_whose_end_is_in_doubt_is_refused(self):
        for rest in (
            b"Content-Length: 5\r\nContent-Length: 3\r\n\r\nhello",
            b"Content-Length: 1,024\r\n\r\n" + bytes(1024),
            b"Transfer-Encoding : chunked\r\n\r\n" + chunks(b"hello"),
        ):
            with self.subTest(rest[:30]):
                self.assert_never_a_hit(raw(OK + rest), "Failed")

    def test_bytes_after_a_body_do_not_spoil_the_next_response(self):
        def late(visit):
            left_over, visit.left_over = vars(visit).get("left_over", b""), b"0\r\n\r\n"
            visit.wfile.write(left_over + OK + b"Content-Length: 5\r\n\r\nhello")

        for _ in range(3):
            self.assert_cached(late, b"hello")

    def test_a_tls_server_may_end_a_body_by_hanging_up(self):
        trusted, key = certificate(self.folder, "origin")
        url = self.new_origin(key).route("/a", raw(OK + b"\r\nhello"))
        self.assertEqual(self.ctl("fetch", url, "--cacert", trusted), "hello")

    def test_a_body_that_broke_off_is_never_a_hit(self):
        def reset(visit):
            visit.wfile.write(OK + b"\r\nhel")
            visit.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            socket.close(visit.connection.detach())
            visit.hang_up()

        self.assert_never_a_hit(reset)
        packed = OK + b"Content-Encoding: gzip\r\n"
        for data in (
            OK,
            OK + CHUNKED + b"\r\n",
            OK + CHUNKED + b"\r\n5\r\nhello\r\n",
            b"HTTP/1.1 206 Partial\r\nContent-Range: bytes 0-9/10\r\n\r\nhello",
            packed + CHUNKED + b"\r\n" + chunks(GZIP)[:-5],
            packed + b"Content-Length: %d\r\n\r\n" % len(GZIP) + GZIP[:-8],
            packed + b"Content-Length: %d\r\n\r\n" % (2 * len(GZIP)) + GZIP,
            packed + b"\r\n" + GZIP[:-9],
            packed + b"\r\n" + GZIP + GZIP[:100],
            packed + b"\r\n" + flushed(TEXT),
        ):
            with self.subTest(data[:120]):
                self.assert_never_a_hit(raw(data))


class Encodings(SloppyTest):
    def test_compressed_bodies(self):
        zstd = subprocess.run(["zstd", "-c"], input=TEXT, capture_output=True, check=True).stdout
        for number, (coding, data) in enumerate(
            [
                ("gzip", GZIP[:-8]),
                ("gzip", GZIP[:-3]),
                ("deflate", zlib.compress(TEXT)[:-4]),
                ("deflate", GZIP),
                ("gzip", zlib.compress(TEXT)),
                ("gzip", GZIP + b"\r\n<!-- 0.2 s -->"),
                ("gzip", GZIP + b"\x1f is no member"),
                ("gzip", gzip.compress(b"") + gzip.compress(TEXT[:9]) + gzip.compress(TEXT[9:])[:-8]),
                ("deflate", zlib.compress(TEXT)[2:]),
                ("br", brotli.compress(TEXT) + b"\n"),
                ("zstd", zstd + b"\n"),
                ("zstd", zstd + b"Warning: headers already sent"),
                ("X-GZIP", GZIP),
                ("gzip;q=1.0", GZIP),
                ("gzip, gzip", GZIP),
                ("gzip, gzip", gzip.compress(GZIP)),
                ("UTF-8, gzip", GZIP),
                ("gzip,aws-chunked", GZIP),
                ("identity, gzip, none", GZIP),
            ]
        ):
            with self.subTest(number=number, coding=coding):
                self.assert_cached(encoded(coding, data), TEXT)

    def test_empty_bodies(self):
        for coding in ("gzip", "deflate", "br", "zstd"):
            self.assert_cached(encoded(coding, b""), b"")

    def test_a_mistaken_coding_is_dropped_and_an_unknown_one_is_left_to_the_app(self):
        for coding in ("identity", "none", "UTF-8", "iso-8859-1", "binary", "text/plain", ""):
            fetched = self.fetch(self.serve(encoded(coding, TEXT)))
            self.assertTrue(fetched.body == TEXT and "content-encoding" not in fetched.headers, coding)
        fetched = self.fetch(self.serve(encoded("gzip, aes128gcm", NOISE)))
        self.assertTrue(fetched.body == NOISE and fetched.headers["content-encoding"] == "gzip, aes128gcm")

    def test_the_length_may_be_that_before_compression(self):
        self.assert_cached(
            raw(OK + b"Content-Encoding: gzip\r\nContent-Length: %d\r\n\r\n" % len(TEXT) + GZIP), TEXT
        )

    def test_a_transfer_coding_never_reaches_the_app(self):
        url = self.serve(raw(OK + b"Transfer-Encoding: gzip, chunked\r\n\r\n" + chunks(GZIP)))
        done = self.run_ctl("fetch", url, code=None)
        # Newer versions of libcurl refuse it.
        self.assertTrue(done.stdout == TEXT if done.returncode == 0 else b"Transfer-Encoding" in done.stderr)

    def test_a_body_that_may_lack_its_end_is_passed_on_but_not_stored(self):
        packed = OK + b"Content-Encoding: gzip\r\n"
        for route, body in (
            (encoded("gzip", flushed(TEXT)), TEXT),
            (raw(packed + b"\r\n" + GZIP[:-8]), TEXT),
            (raw(packed + b"\r\n"), b""),
        ):
            url = self.serve(answer(b"old", STALE))
            self.get(url)
            self.origin.route(url.removeprefix(self.origin.base), route)
            self.assertTrue(self.get(url)[0] == body)
            self.assertEqual(self.ctl("get", url, "--stale"), "old")

    def test_a_snapshot_says_why_it_lacks_such_a_body(self):
        done = self.run_ctl("snapshot", "create", "trip", self.serve(encoded("gzip", flushed(TEXT))), code=None)
        self.assertNotEqual(done.returncode, 0)
        self.assertIn(b"does not finish its compressed content", done.stdout + done.stderr)

    def test_damaged_content_is_refused(self):
        for data in (GZIP[:-8] + bytes(8), TEXT):
            self.assert_never_a_hit(encoded("gzip", data), "Failed")
        self.assert_never_a_hit(encoded("gzip", GZIP[:-20]))


class Validators(SloppyTest):
    def revalidate(self, first, second):
        """Whether a 304 with the headers `second` confirms a 200 with the headers `first`."""
        self.origin.seen.clear()

        def handle(visit):
            if visit.headers["If-None-Match"] or visit.headers["If-Modified-Since"]:
                return visit.head(304, {**STALE, **second})
            visit.reply(b"%d" % len(self.origin.seen), {**STALE, **first})

        self.url = self.serve(handle)
        self.get(self.url)
        return self.get(self.url)[0] == b"1"

    def test_a_304_confirms_the_copy_that_was_asked_about(self):
        for first, second in (
            ({"ETag": '"v1--gzip"'}, {"ETag": '"v1"'}),
            ({"ETag": '"v1-br"', "Last-Modified": MONDAY}, {"ETag": 'W/"v1"', "Last-Modified": TUESDAY}),
            ({"ETag": "v1"}, {"ETag": '"v1"'}),
            ({"ETag": '"a"'}, {"ETag": '"b"'}),
            ({"ETag": '"a"', "Last-Modified": MONDAY}, {"ETag": '"b"', "Last-Modified": MONDAY}),
            ({"Last-Modified": MONDAY}, {"Last-Modified": "Monday, 01-Jan-24 01:00:00 +0100", "ETag": '"1"'}),
            ({"Last-Modified": MONDAY}, {"Last-Modified": TUESDAY}),
            ({"Last-Modified": "yesterday"}, {}),
            ({"ETag": '"1"'}, {"Content-Length": 1234, "Content-Encoding": "gzip"}),
            ({"ETag": '"1"'}, {"Content-Length": -1, "Transfer-Encoding": "chunked"}),
        ):
            with self.subTest(first=first, second=second):
                self.assertTrue(self.revalidate(first, second))
                self.assertEqual(self.get(self.url)[0], b"1")
                # The server always gets the validator that came with the content.
                self.assertEqual(self.origin.header("If-None-Match")[-1], first.get("ETag"))
                if "ETag" not in first:
                    self.assertEqual(self.origin.header("If-Modified-Since")[-1], first["Last-Modified"])

    def test_a_304_that_shows_a_change_is_not_believed(self):
        for first, second in (
            ({"ETag": '"1"', "Last-Modified": MONDAY}, {"ETag": '"2"', "Last-Modified": TUESDAY}),
            ({"ETag": '"1"', "Last-Modified": MONDAY, "Date": MONDAY}, {"ETag": '"2"', "Last-Modified": MONDAY}),
            ({"Last-Modified": TUESDAY}, {"Last-Modified": MONDAY}),
        ):
            with self.subTest(first=first, second=second):
                self.assertFalse(self.revalidate(first, second))

    def test_a_304_does_not_give_an_image_the_servers_default_type(self):
        self.assertTrue(
            self.revalidate({"ETag": '"1"', "Content-Type": "image/png"}, {"Content-Type": "text/html"})
        )
        self.assertEqual(self.ctl_json("stat", self.url)["type"], "image/png")

    def test_a_head_without_the_compression_suffix_outdates_nothing(self):
        url = self.serve(lambda v: v.reply(b"a", {"ETag": '"1"' if v.command == "HEAD" else '"1-gzip"', **FRESH}))
        self.get(url)
        self.fetch(url, "-X", "HEAD", "--cache-mode", "no-cache")
        self.assertIn("; hit", self.get(url)[1])

    def test_lifetimes(self):
        now = email.utils.formatdate(usegmt=True).encode()
        soon = time.gmtime(time.time() + 3600)
        for lines in (
            b"Expires: " + time.strftime("%a, %d %b %Y %H:%M:%S +0000", soon).encode(),
            b"Expires: " + time.strftime("%Y-%m-%dT%H:%M:%SZ", soon).encode(),
            b"Date: %s\r\nDate: %s\r\nLast-Modified: Mon, 1 Jan 2024 00:00:00 UTC" % (now, now),
            b"Cache-Control: public; max-age=3600",
        ):
            with self.subTest(lines):
                self.assert_cached(raw(b"HTTP/1.1 200 OK\r\n" + lines + b"\r\n\r\nhello"), b"hello")
        self.get(url := self.serve(answer(b"secret", {"Cache-Control": "private; no-store"})))
        self.ctl("get", url, "--stale", code=1)


class Ranges(SloppyTest):
    def resuming(self, headers, content_range="bytes {0}-{1}/{2}", status=206, later=()):
        """Hangs up after 1000 bytes, and sends the rest when it is asked to."""

        def handle(visit):
            if not visit.headers["Range"]:
                visit.head(200, {"Content-Length": len(NOISE), **headers, **FRESH})
                visit.wfile.write(NOISE[:1000])
                return visit.hang_up()
            part = {"Content-Range": content_range.format(1000, len(NOISE) - 1, len(NOISE))}
            visit.reply(NOISE[1000:], {**part, **headers, **dict(later)}, status)

        return handle

    def test_a_download_resumes_however_the_range_is_written(self):
        for text in (
            "bytes={0}-{1}/{2}",
            "{0}-{1}/{2}",
            "Bytes  {0} - {1} / {2}",
            "bytes {0}-{1}/*",
            "bytes {0}-{2}/{2}",
        ):
            with self.subTest(text):
                self.assert_cached(self.resuming({"ETag": '"1"'}, text), NOISE)
        self.assert_cached(self.resuming({"ETag": '"1"'}, status=200), NOISE)
        self.assert_cached(self.resuming({"ETag": '"1"'}, later={"Content-Encoding": "identity"}), NOISE)

    def test_a_download_resumes_under_sloppy_validators_unless_they_change(self):
        dated = {"Last-Modified": MONDAY, "Date": email.utils.formatdate(usegmt=True), "Accept-Ranges": "bytes"}
        for headers, sent, change in (
            ({"ETag": "abc"}, "abc", {"ETag": "abd"}),
            ({"ETag": 'W/"1"', **dated}, MONDAY, {"ETag": 'W/"2"'}),
            (dated, MONDAY, {"Last-Modified": TUESDAY}),
        ):
            with self.subTest(headers):
                self.assert_cached(self.resuming(headers), NOISE)
                self.assertEqual(self.origin.header("If-Range")[-1], sent)
                self.assert_never_a_hit(self.resuming(headers, later=change))
        self.assert_never_a_hit(self.resuming({"ETag": 'W/"1"'}))

    def test_a_part_with_status_200_is_not_taken_for_the_whole(self):
        part = answer(b"cd", {"Content-Range": "bytes 2-3/6", **FRESH})
        url = self.serve(lambda visit: part(visit) if visit.headers["Range"] else visit.reply(b"abcdef"))
        fetched = self.fetch(url, "-H", "Range: bytes=2-3")
        self.assertEqual((fetched.status, fetched.body, self.get(url)[0]), (206, b"cd", b"abcdef"))

    def test_the_whole_with_status_206_is_the_whole(self):
        self.assert_cached(answer(b"abcdef", {"Content-Range": "bytes 0-5/6", **FRESH}, 206), b"abcdef")


class Urls(SloppyTest):
    def test_an_empty_query_is_sent_and_stored_as_given(self):
        self.origin.routes = Everything(lambda visit: visit.reply(visit.path.encode(), FRESH))
        url = self.origin.base + "/a"
        for _ in range(2):
            self.assertEqual([self.ctl("fetch", url + end) for end in ("?", "", "?#x", "#?")], ["/a?", "/a"] * 2)
        self.assertEqual((sorted(self.ctl("ls").split()), len(self.origin.seen)), ([url, url + "?"], 2))
        self.assertEqual(self.ctl("get", url + "?"), "/a?")

    def test_an_empty_query_passes_a_proxy(self):
        proxy = self.new_origin()
        proxy.routes = Everything(lambda visit: visit.reply(visit.path.encode()))
        self.reload(f"[Network]\nProxy = {proxy.base}\n")
        self.assertEqual(self.ctl("fetch", self.origin.base + "/a?"), self.origin.base + "/a?")

    def test_locations(self):
        for location, path in (
            ("/b?", "/b?"),
            ("/a b/c.mp3?t=x y", "/a%20b/c.mp3?t=x%20y"),
            ("/\xc3\xbc/\xfc", "/%C3%BC/%FC"),
            ("\\files\\c?d\\e", "/files/c?d\\e"),
            ("/t\tab", "/tab"),
            ("/100%", "/100%"),
            ("/first\r\nLocation: /second", "/first"),
            ("\r\nLocation: /later", "/later"),
        ):
            with self.subTest(location):
                self.origin.route(path, answer(path.encode()))
                self.assertEqual(self.get(self.serve(redirect(location)))[0], path.encode())
        self.assertEqual(self.fetch(self.serve(redirect(""))).status, 302)

    def test_a_redirect_is_followed_whatever_its_body(self):
        self.origin.route("/target", answer(b"there"))
        for rest in (
            b"",
            b"Content-Length: 100\r\n\r\n",
            b"Content-Encoding: gzip\r\n\r\nMoved",
            CHUNKED + b"\r\nMoved",
        ):
            with self.subTest(rest):
                url = self.serve(raw(b"HTTP/1.1 302 Found\r\nLocation: /target\r\n" + rest))
                self.assertEqual(self.get(url)[0], b"there")


class RealNginx(SloppyTest):
    def start_nginx(self, **options):
        """Serves TEXT as it is, compressed on the fly, from a compressed file, and from that in place of none."""
        for name, data in (("plain", TEXT), ("live", TEXT), ("static.gz", GZIP), ("gunzip.gz", GZIP)):
            (self.folder / name).write_bytes(data)
            os.utime(self.folder / name, (1e9, 1e9))
        nginx = Nginx(
            f"""root {self.folder}; expires 0; gzip_vary on;
            location /live {{ gzip on; gzip_types *; }}
            location /static {{ gzip_static always; }}
            location /gunzip {{ gzip_static always; gunzip on; }}""",
            **options,
        )
        self.addCleanup(nginx.close)
        return nginx

    def test_compressed_files_are_revalidated_and_serve_ranges_offline(self):
        for options in ({}, {"tls": True, "http2": True}):
            nginx = self.start_nginx(**options)
            trust = ("--cacert", nginx.certificate) if options else ()
            urls = [f"{nginx.url}/{name}" for name in ("plain", "live", "static", "gunzip")]
            for url in urls:
                first, again = self.fetch(url, *trust), self.fetch(url, *trust)
                self.assertTrue(first.body == TEXT and again.body == TEXT, url)
                self.assertEqual(first.headers["etag"].startswith("W/"), url.endswith("live"))
                self.assertIn("fwd-status=304", again.cache_status)
            nginx.stop()
            for url in urls:
                self.assertEqual(self.fetch(url, "-H", "Range: bytes=7-13", *trust).body, TEXT[7:14])

    def test_ranges_and_empty_queries(self):
        nginx = self.start_nginx(tls=True, http2=True)
        trust = ("--cacert", nginx.certificate)
        for name in ("plain", "live"):
            fetched = self.fetch(f"{nginx.url}/{name}?", "-H", "Range: bytes=7-13", *trust)
            self.assertEqual((fetched.status, fetched.body), (206, TEXT[7:14]))
            self.assertTrue(self.fetch(f"{nginx.url}/{name}?", *trust).body == TEXT)
        nginx.stop()
        self.assertEqual([request[1] for request in nginx.requests()], ["/plain?"] * 2 + ["/live?"] * 2)


if __name__ == "__main__":
    unittest.main()
