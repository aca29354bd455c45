"""Every bus method and server route with wrong types, missing fields and too much, under a memory cap."""

import json
import os
import re
import resource
import threading
import unittest
from pathlib import Path

from api import ARGUMENTS, installed_interfaces
from fleet import FleetTest
from gi.repository import GLib
from sandbox import MIB, NAME, PATH, SOURCE, Refused, ServiceTest, can_measure_memory, prefix

HUGE = "x" * MIB
MANY = [f"T/{number}" for number in range(100_001)]
NUMBERS = [("x", -1), ("x", -(2**63)), ("x", 2**63 - 1), ("t", 2**64 - 1), ("d", float("nan")), ("d", 1e300)]
OTHERS = [
    ("s", ""),
    ("s", "\x1b\n/../*"),
    ("s", HUGE),
    ("b", True),
    ("ay", b"\0\xff"),
    ("as", MANY[:5000]),
    ("a(ss)", [("", "\n")]),
]
ODD = {
    "s": ["", "\x1b[2J\n", "../../x", "((((", "a" * 200 + "*{1000}" * 9, "=", "%00"],
    "as": [[], [""], ["/"], ["*"] * 64],
    "ay": [b"", b"\xff" * 64, b"\x80" * 9 + b"\x01"],
    "u": [0, 2**32 - 1],
    "t": [0, 2**64 - 1],
    "a{ss}": [{}, {"": ""}, {"level": "9" * 40}, {"objectValidFor": "9" * 18 + "d"}],
}
TOO_MUCH = {
    "s": [HUGE],
    "as": [MANY, [HUGE]],
    "ay": [bytes(9 * MIB)],
    "a{ss}": [dict.fromkeys(MANY[:65], ""), {"k": HUGE}],
    "a(su)": [[("k", 1)] * 1001, [(HUGE, 1)]],
    "a(saya{sv})": [[("k", b"", {})] * 1001],
}


def cap_memory(test, process):
    if can_measure_memory(test):
        used = int(re.search(r"VmData:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]) * 1024
        resource.prlimit(process.pid, resource.RLIMIT_DATA, (used + 160 * MIB,) * 2)


class BusMethods(ServiceTest):
    config = "[Cache]\nMaxSize = 64M\n[Network]\nAccess = none\n"
    daemon_user = None

    def setUp(self):
        super().setUp()
        cap_memory(self, self.daemon)
        self.file = open(__file__)
        self.addCleanup(self.file.close)
        self.bystander = self.client.register("bystander")
        self.client.put(self.bystander, "k", b"v")

    def tearDown(self):
        self.assertEqual(self.client.get(self.bystander, "k"), b"v")
        self.assertEqual(self.ctl_json("verify")["problems"], [])

    def methods(self):
        """Each with its arguments' types and good values, and the keys that its interface's description names."""
        count = 0
        for interface in installed_interfaces():
            text = (prefix() / f"share/dbus-1/interfaces/{interface.get('name')}.xml").read_text()
            keys = set(re.findall(r"([a-z][a-z-]+) \([a-z{}()]+\)[:,]", text))
            for method in interface.findall("method"):
                member = f"{interface.get('name').removeprefix(NAME + '.')}.{method.get('name')}"
                good = {
                    **ARGUMENTS,
                    "token": self.client.register(member),
                    "uid": os.geteuid(),
                    "app_id": member,
                    "bytes": MIB,
                }
                arguments = [each for each in method.findall("arg") if each.get("direction") == "in"][:-1]
                count += 1
                yield member, [each.get("type") for each in arguments], [
                    good[each.get("name")] for each in arguments
                ], keys
        self.assertGreater(count, 65)

    def outcome(self, member, types, values, options=None):
        """The error's name, or None. The connection is a new one each time, so that no lease is held."""
        client = self.connect() if member == "Leases.Acquire" else self.client
        try:
            client.raw(member, " ".join(types), *values, options=options, fds=[self.file.fileno()] * ("h" in types))
            return None
        except Refused as refusal:
            self.assertIn(
                refusal.name,
                ("InvalidArgument", "TooLarge", "NotFound", "AccessDenied", "Conflict", "Offline"),
                str(refusal),
            )
            self.assertRegex(str(refusal), r"^[^\x00-\x09\x0b-\x1f]{20,3000}$")
            return refusal.name
        finally:
            if client is not self.client:
                client.bus.close_sync()

    def test_missing_and_mistyped_arguments_are_refused(self):
        for member, types, _, _ in self.methods():
            interface, method = member.split(".")
            for arguments in (None, GLib.Variant(f"({'n' * len(types)}i)", (1,) * (len(types) + 1))):
                with self.subTest(member), self.assertRaisesRegex(GLib.Error, "InvalidArgs"):
                    self.client.bus.call_sync(NAME, PATH, f"{NAME}.{interface}", method, arguments, None, 0, -1)

    def test_odd_arguments_are_taken_or_refused_and_too_much_is_refused(self):
        for member, types, values, _ in self.methods():
            for place, kind in enumerate(types):
                for value in ODD.get(kind, []) + TOO_MUCH.get(kind, []):
                    with self.subTest(member, place=place, value=repr(value)[:40]):
                        outcome = self.outcome(member, types, [*values[:place], value, *values[place + 1 :]])
                        if value in TOO_MUCH.get(kind, []):
                            self.assertIsNotNone(outcome)

    def test_each_option_with_each_type_is_taken_or_refused(self):
        refusals = 0
        options = [(kind, GLib.Variant(kind, value)) for kind, value in NUMBERS + OTHERS]
        for member, types, values, keys in self.methods():
            for key in keys:
                for kind, value in options:
                    with self.subTest(member, key=key, value=value.print_(False)[:40] if kind in "xtdb" else kind):
                        refusals += self.outcome(member, types, values, {key: (kind, value)}) == "InvalidArgument"
        self.assertGreater(refusals, 500)


class Descriptors(ServiceTest):
    def setUp(self):
        super().setUp()
        self.token = self.client.register("a")
        self.client.put(self.token, "k", b"before")
        self.file = open(os.memfd_create("data"), "w+b", buffering=0)
        self.addCleanup(self.file.close)

    def put(self, **options):
        return self.client.call(
            "Objects.PutFd", "s s h", self.token, "k", 0, fds=[self.file.fileno()], options=options
        )

    def fill(self, data):
        os.pwrite(self.file.fileno(), data, 0)

    def test_a_change_after_the_call_changes_nothing(self):
        self.fill(b"a" * MIB)
        self.put()
        self.fill(b"b" * MIB)
        self.file.truncate(5)
        self.assertTrue(self.client.get(self.token, "k") == b"a" * MIB)

    def test_one_that_is_too_short_or_shrinks_stores_nothing(self):
        self.fill(b"short")
        self.assert_refused("InvalidArgument", self.put, size=("t", MIB))
        self.assertEqual(self.client.get(self.token, "k"), b"before")
        for delay in range(12):
            self.fill(b"a" * 8 * MIB)
            (shrinker := threading.Timer(delay / 2000, self.file.truncate, [MIB])).start()
            try:
                self.put()
            except Refused as refusal:
                self.assertEqual(refusal.name, "InvalidArgument")
            shrinker.join()
            self.assertTrue(self.client.get(self.token, "k") in (b"before", b"a" * MIB, b"a" * 8 * MIB))


class ServerRoutes(FleetTest):
    VALUES = [
        None,
        True,
        -1,
        2**64,
        2**63 - 1,
        1e300,
        "",
        "\0\x1b/../",
        "x" * 100_000,
        [],
        [[]],
        [None] * 20_000,
        {},
    ]
    GOOD = {"device": "d", "declaration": "d", "serial": 1, "id": "k", "prefix": "p/"}

    def setUp(self):
        super().setUp()
        cap_memory(self, self.server.process)
        self.server.put(self.alice, "bystander", b"v")
        routes = "".join(path.read_text() for path in (SOURCE / "tools/server").glob("*_routes.cpp"))
        self.routes = re.findall(r'\{"([A-Z]+)", "(/v1/[a-z/]+)"', routes)
        self.assertGreater(len(self.routes), 18)

    def tearDown(self):
        self.assertEqual(self.stored("bystander"), b"v")

    def status(self, method, path, body=None, headers=()):
        response = self.server.request(method, path, self.editor, body, headers)
        self.assertLess(response.status, 500, response.body)
        if response.status >= 400:
            self.assertRegex(json.loads(response.body)["error"], r"^[^\x00-\x1f]{5,3000}$")
        return response.status

    def test_each_field_with_each_type_is_taken_or_refused(self):
        fields = set(re.findall(r'each\("(\w+)"', (SOURCE / "libs/sync_protocol/messages.cpp").read_text()))
        inner = {
            "changes": "changes",
            "read": "objects",
            "holdings": "objects",
            "requests": "requests",
            "outlines": "objects",
        }
        for path in (path for method, path in self.routes if method == "POST"):
            url, items = path + "task=x" * path.endswith("/"), inner.get(path.removeprefix("/v1/"))
            for body in (b"", b"[]", b"\xff", b"{" * 100_000, b" " * 9 * MIB):
                with self.subTest(path, body=body[:9]):
                    self.assertGreaterEqual(self.status("POST", url, body), 400)
            for field in fields:
                # What takes nothing of the wrong type is no field of this route.
                for wrap in [lambda one: one] + [lambda one: {**self.GOOD, items: [one]}] * bool(items):
                    if self.status("POST", url, json.dumps(wrap({**self.GOOD, field: [[]]}))) == 400:
                        for value in self.VALUES:
                            with self.subTest(path, field=field, value=repr(value)[:30]):
                                self.status("POST", url, json.dumps(wrap({**self.GOOD, field: value})))

    def test_odd_paths_parameters_and_headers_are_taken_or_refused(self):
        for method, path in self.routes:
            for value in ("", "-1", "9" * 19, "9" * 30, "%00%ff", "..%2F..", "x" * 9000):
                with self.subTest(path, method=method, value=value[:30]):
                    self.status(method, path + value * path.endswith("/"))
                    url = path + "k" * path.endswith("/")
                    for name in ("after", "offset", "cursor", "age_ms", "device", "declaration"):
                        self.status(method, f"{url}?{name}={value}")
                    for name in (
                        "Range",
                        "If-Match",
                        "If-None-Match",
                        "Content-Type",
                        "ObjectCache-App",
                        "ObjectCache-Tags",
                    ):
                        self.status(method, url, headers={name: f"bytes={value}-" if name == "Range" else value})


if __name__ == "__main__":
    unittest.main()
