"""Devices that reach their server through a real nginx, with TLS and its default limits."""

import json
import os
import unittest

from fleet import FleetTest
from nginx import Nginx, reverse_proxy
from sandbox import KIB, MIB, eventually


def text(size, seed=""):
    rows = ({"note": f"{seed}{number}", "done": False, "text": "Buy milk"} for number in range(size // 40))
    return json.dumps(list(rows)).encode()[:size]


class BehindNginx(FleetTest):
    def start(self, **arguments):
        self.nginx = Nginx(reverse_proxy(self.server.port), tls=True, **arguments)
        self.addCleanup(self.nginx.close)
        self.phone, self.laptop = self.unbound_device(), self.unbound_device()
        for device in (self.phone, self.laptop):
            device.ctl("rule", "add", r"^note\.", "replicate=1")
            device.bind(self.nginx.url, self.alice, "--cacert", self.nginx.certificate)
            device.await_coherence()

    def test_a_group_above_the_body_limit_is_pushed_to_the_other_device(self):
        for http2 in (False, True):
            with self.subTest(http2=http2):
                self.start(http2=http2)
                notes = {f"note.{number}": os.urandom(50 * KIB) for number in range(30)}
                notes["note.photo"] = os.urandom(2 * MIB)
                self.phone.ctl("sync")
                self.phone.commit(*notes.items())
                for name, data in notes.items():
                    self.laptop.await_local(name, data)
                self.assertNotIn(413, [status for _, _, status, *_ in self.nginx.requests()])

    def test_what_compresses_is_compressed_in_both_directions(self):
        self.start()
        small = {f"note.{number}": text(30 * KIB, number) for number in range(20)}
        for notes in (small, {"note.large": text(3 * MIB)}):
            earlier = len(self.nginx.requests())
            for name, data in notes.items():
                self.phone.put(name, data)
            for name, data in notes.items():
                self.laptop.await_local(name, data)
            # nginx logs a request after its answer, and this one comes last.
            self.laptop.ctl("ls", "--remote")
            eventually(lambda: "/v1/ids" in str(self.nginx.requests()[earlier:]), "the log")
            requests, size = self.nginx.requests()[earlier:], sum(map(len, notes.values()))
            self.assertLess(sum(received for *_, received, _ in requests), size / 4)
            self.assertLess(sum(sent for *_, sent in requests), size / 4)


if __name__ == "__main__":
    unittest.main()
