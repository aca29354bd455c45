"""Uploads, downloads and compression, through a real nginx with TLS and its default limits."""

import json
import random
import unittest

from fleet import FleetTest
from nginx import Nginx, reverse_proxy
from origin import answer
from protocol_client import ProtocolClient, compress, decompress, put
from relay import OURS, FlakyLink, Relay
from sandbox import KIB, MIB

MB = 10**6
NOISE = random.Random(5).randbytes(10 * MB)
# It compresses to about a half.
TEXT = NOISE[: 5 * MB].hex().encode()
ZSTD = {"Content-Encoding": "zstd"}


class ThroughNginx(FleetTest):
    http2 = False

    def connect(self, period=10**12, settings=""):
        self.nginx = Nginx(settings + reverse_proxy(self.server.port), tls=True, http2=self.http2)
        self.addCleanup(self.nginx.close)
        self.link = FlakyLink(self.nginx.port, period)
        self.addCleanup(self.link.close)
        self.url = f"https://127.0.0.1:{self.link.port}"

    def publish_through(self, data, **arguments):
        words = ["--url", self.url, "--cacert", self.nginx.certificate, "--credential-file", self.editor]
        return self.run_server_tool("publish", "large", "-", *words, stdin=data, **arguments)

    def phone(self):
        phone = self.unbound_device()
        phone.bind(self.url, self.alice, "--cacert", self.nginx.certificate)
        phone.await_coherence()
        return phone

    def test_10_mb_are_published_on_a_link_that_drops_every_3_mb(self):
        self.connect(3 * MB)
        self.publish_through(NOISE)
        self.assertTrue(self.stored("large") == NOISE)
        self.assertEqual(self.link.drops, 3)
        # A drop costs at most one piece.
        self.assertLess(self.link.up, len(NOISE) + 3 * 800 * KIB)

    def test_10_mb_leave_a_device_on_a_link_that_drops_every_3_mb(self):
        self.connect(3 * MB)
        phone = self.phone()
        phone.ctl("put", "large", "-", stdin=NOISE)
        phone.await_sent()
        self.assertTrue(self.stored("large") == NOISE)
        self.assertEqual(self.link.drops, 3)
        self.assertLess(self.link.up, len(NOISE) + 3 * 800 * KIB)

    def test_a_compressible_body_goes_compressed_both_ways_and_resumes(self):
        self.connect(2 * MB)
        self.publish_through(TEXT)
        self.assertTrue(self.phone().run_ctl("get", "large").stdout == TEXT)
        self.assertGreaterEqual(self.link.drops, 5)
        self.assertLess(max(self.link.up, self.link.down), 0.7 * len(TEXT))


class ThroughNginxWithHttp2(ThroughNginx):
    http2 = True

    def test_pieces_shrink_to_a_lower_limit(self):
        self.connect(settings="client_max_body_size 50k;")
        self.publish_through(NOISE[:MB])
        self.assertTrue(self.stored("large") == NOISE[:MB])

    def test_pieces_shrink_on_a_link_that_drops_before_one_is_through(self):
        self.connect(150_000)
        self.publish_through(NOISE[:MB])
        self.assertTrue(self.stored("large") == NOISE[:MB])

    def test_a_small_body_is_compressed_too(self):
        self.connect()
        self.publish_through(b"line\n" * 12_000)
        self.assertTrue(self.stored("large") == b"line\n" * 12_000)
        self.assertLess(self.link.up, 5000)

    def test_the_servers_own_limit_is_a_refusal(self):
        self.restart_server("--max-object-size", "1M")
        self.connect()
        for data in (NOISE, TEXT):
            self.assertIn(b"up to 1", self.publish_through(data, code=5).stderr)


class Compression(FleetTest):
    def post(self, route, body, headers):
        return self.server.request("POST", f"/v1/{route}", self.alice, body, headers)

    def test_messages_are_compressed_only_for_those_who_ask(self):
        message = json.dumps({"changes": [{"id": "a", "size": 50_000}]}).encode() + b"\n" + TEXT[:50_000]
        self.assertEqual(self.post("changes", compress(message), ZSTD).getheader("Accept-Encoding"), "zstd")
        read = b'{"objects": [{"id": "a"}]}'
        plain = self.post("read", read, {}).body
        self.assertTrue(plain.endswith(TEXT[:50_000]))
        for accepted in ("identity", "gzip", "zstd;q=0"):
            self.assertEqual(self.post("read", read, {"Accept-Encoding": accepted}).body, plain)
        packed = self.post("read", read, {"Accept-Encoding": "gzip, ZSTD;q=0.5"})
        self.assertEqual((packed.getheader("Content-Encoding"), decompress(packed.body, MIB)), ("zstd", plain))
        self.assertLess(len(packed.body), 30_000)

    def test_an_event_stream_is_compressed(self):
        phone = ProtocolClient(self)
        phone.send(*(put(f"notes/{i}", b"") for i in range(1000)))
        phone.declare()
        stream = phone.listen({"Accept-Encoding": "zstd"}, feed="")
        phone.listen()  # It ends the first.
        packed = stream.response.read()
        plain = decompress(packed, MIB)
        self.assertRegex(plain, rb"notes/999.*\n\nevent: current")
        self.assertLess(len(packed), len(plain) / 5)

    def test_the_server_refuses_what_is_damaged_or_expands_too_far(self):
        for method, target in (("POST", "/v1/changes"), ("PATCH", "/v1/uploads/u")):
            for body, headers, status, cause in (
                (compress(bytes(100 * MIB)), ZSTD, 413, "after decompression"),
                (compress(TEXT[:9000])[:-5], ZSTD, 400, "cut short"),
                (b"plain text", ZSTD, 400, "damaged"),
                (b"{}", {"Content-Encoding": "br"}, 400, "Content-Encoding"),
            ):
                response = self.server.request(method, target, self.alice, body, headers)
                self.assertEqual(response.status, status)
                self.assertIn(cause, json.loads(response.body)["error"])
        self.assertEqual(self.rows("chunks"), 0)

    def test_a_device_refuses_what_is_damaged_or_expands_too_far(self):
        self.server.put(self.alice, "large", TEXT[:MB])
        phone = self.device()
        for route, body, cause in (
            ("read", compress(bytes(100 * MIB)), "bytes in the server's answer"),
            ("read", compress(TEXT[:9000])[:-5], "cut short"),
            ("read", b"plain text", "damaged"),
            ("bodies", compress(TEXT), "other bytes"),
            ("bodies", b"plain text", "other bytes"),
        ):
            phone.relay.hooks = {route: answer(body, {**OURS, **ZSTD})}
            self.assertIn(cause, phone.run_ctl("get", "--online", "large", code=None).stderr.decode())
            self.assertEqual(phone.held(), [])
        phone.relay.hooks = {}
        self.assertTrue(phone.get("large") == TEXT[:MB])

    def test_a_server_without_compression_gets_plain_pieces(self):
        relay = Relay(self.server)
        self.addCleanup(relay.close)
        words = ["--url", relay.base, "--credential-file", self.editor]
        self.run_server_tool("publish", "large", "-", *words, stdin=TEXT[: 2 * MB])
        self.assertTrue(b"".join(body for method, _, _, body in relay.seen if method == "PUT") == TEXT[: 2 * MB])
        self.assertEqual(set(relay.header("Content-Encoding")), {None})


if __name__ == "__main__":
    unittest.main()
