"""The D-Bus API as any binding sees it."""

import mmap
import os
import threading
import unittest
from xml.etree import ElementTree

from api import ARGUMENTS, installed_interfaces
from gi.repository import GLib
from sandbox import MIB, NAME, PATH, Refused, ServiceTest, eventually, needs_root


def outline(interface):
    return {
        (member.tag, member.get("name"), member.get("type"), member.get("access")): [
            (arg.get("name"), arg.get("type"), arg.get("direction")) for arg in member.findall("arg")
        ]
        for member in interface
        if member.tag != "annotation"
    }


def token_methods():
    """Each method that takes a token, as (member, the other arguments' signature and values). Rotation is last."""
    methods = []
    for interface in installed_interfaces():
        for method in interface.findall("method"):
            first, *rest = [arg for arg in method.findall("arg") if arg.get("direction") == "in"]
            if first.get("name") == "token":
                methods.append(
                    (
                        f"{interface.get('name').removeprefix(NAME + '.')}.{method.get('name')}",
                        " ".join(arg.get("type") for arg in rest[:-1]),
                        [ARGUMENTS[arg.get("name")] for arg in rest[:-1]],
                    )
                )
    return sorted(methods, key=lambda method: method[0] == "Apps.RotateToken")


class Isolation(ServiceTest):
    def setUp(self):
        super().setUp()
        self.token = self.client.register("victim")
        self.client.put(self.token, "secret.id", b"secret bytes", tags=("as", ["Secret/1"]))
        self.client.call("Rules.Add", "s s a{ss}", self.token, "secret", {"note": "secret rule"})
        self.before = self.victim_state()

    def victim_state(self):
        return [
            self.client.call(member, f"s {signature}", self.token, *values)
            for member, signature, values in (
                ("Objects.Stat", "s", ["secret.id"]),
                ("Rules.List", "", []),
                ("Log.Read", "", []),
            )
        ]

    def call_everything(self, client, token):
        """What each method answers, or the name of its error."""
        answers = {}
        with open(__file__) as file:
            for member, signature, values in token_methods():
                try:
                    answers[member] = client.call(
                        member, f"s {signature}", token, *values, fds=[file.fileno()] if "h" in signature else ()
                    )
                except Refused as refusal:
                    answers[member] = refusal.name
        self.assertGreaterEqual(len(answers), 32)
        return answers

    def assert_victim_untouched(self, answers):
        for secret in ("secret bytes", str(list(b"secret bytes"))[1:-1], "secret rule", "Secret/1"):
            self.assertNotIn(secret, repr(answers))
        self.assertEqual(self.victim_state(), self.before)
        self.assertEqual(self.client.get(self.token, "secret.id"), b"secret bytes")

    def assert_sees_only_its_own(self, client, token):
        self.assertEqual(client.call("Objects.List", "s s", token, ""), ([], ""))
        self.assertEqual(client.call("Log.Read", "s", token), ([], ""))
        self.assertIsNone(client.get(token, "secret.id"))
        answers = self.call_everything(client, token)
        self.assertNotIn("AccessDenied", answers.values())
        self.assert_victim_untouched(answers)
        return answers

    def test_a_wrong_token_is_denied_by_every_method(self):
        for token in ("", "victim", "0" * 64, self.token.upper(), self.token + " "):
            self.assertEqual(set(self.call_everything(self.client, token).values()), {"AccessDenied"})
        self.assert_refused("AccessDenied", self.client.register, "victim")
        self.assert_victim_untouched(None)

    def test_another_app_reaches_nothing_through_any_method(self):
        other = self.connect()
        self.assert_sees_only_its_own(other, other.register("other"))

    @needs_root
    def test_another_user_reaches_nothing_with_the_token_or_the_app_id(self):
        other = self.connect("daemon")
        self.assertEqual(set(self.call_everything(other, self.token).values()), {"AccessDenied"})
        other.call("Apps.Recover", "s", "victim")
        answers = self.assert_sees_only_its_own(other, other.call("Apps.Recover", "s", "victim2")[0])
        store, apps = answers["Apps.Status"]
        self.assertEqual({app["uid"] for app in apps}, {1})
        self.assertGreater(store["other-users"], 0)

    def test_events_go_only_to_the_apps_own_subscribers(self):
        def listen(client, token):
            events = []
            client.bus.signal_subscribe(
                None, f"{NAME}.Watch", None, None, None, 0, lambda *arguments: events.append(arguments[-1].unpack())
            )
            client.call("Watch.Subscribe", "s u s", token, 7, "")
            return events

        other = self.connect()
        other_token = other.register("other")
        theirs, ours = listen(other, other_token), listen(self.client, self.token)
        version = self.client.put(self.token, "secret.id", b"new")["version"]
        other.put(other_token, "marker", b"")
        eventually(lambda: GLib.MainContext.default().iteration(False) is None or (theirs and ours), "the events")
        self.assertEqual(ours, [(7, "changed", "secret.id", version)])
        self.assertEqual([event[2] for event in theirs], ["marker"])

    def test_a_client_cannot_write_to_the_shared_counters(self):
        reply, descriptors = self.client.raw("WarmReads.Attach", "s", self.token)
        for handle in reply.unpack()[:2]:
            with open(descriptors.get(handle), "rb") as original, open(
                f"/proc/self/fd/{original.fileno()}", "r+b", buffering=0
            ) as file:
                for change in (
                    lambda: file.write(b"x"),
                    lambda: file.truncate(0),
                    lambda: mmap.mmap(file.fileno(), 4),
                ):
                    self.assertRaises(PermissionError, change)


class Calls(ServiceTest):
    def setUp(self):
        super().setUp()
        self.token = self.client.register("test")

    def test_the_installed_xml_and_the_daemon_agree(self):
        (xml,) = self.client.bus.call_sync(
            NAME, PATH, "org.freedesktop.DBus.Introspectable", "Introspect", None, None, 0, -1
        ).unpack()
        live = {
            interface.get("name"): outline(interface)
            for interface in ElementTree.fromstring(xml)
            if interface.get("name").startswith(NAME)
        }
        self.assertIn(f"{NAME}.Objects", live)
        self.assertEqual(live, {interface.get("name"): outline(interface) for interface in installed_interfaces()})

    def test_put_get_and_remove(self):
        info = self.client.put(self.token, "k", b"\0\xff", type=("s", "raw"), ttl=("i", 60), unknown=("a{sv}", {}))
        self.assertEqual((info["size"], info["type"], info["expires-in-ms"]), (2, "raw", 60_000))
        self.assertEqual(self.client.get(self.token, "k"), b"\0\xff")
        self.assertEqual(
            [self.client.call("Objects.Remove", "s s", self.token, "k") for _ in "12"], [(True,), (False,)]
        )

    def test_batches_answer_for_each_item(self):
        absent = {"if-version": GLib.Variant("t", 5)}
        (outcomes,) = self.client.call(
            "Objects.PutMany",
            "s a(saya{sv})",
            self.token,
            [("a", b"1", {}), ("b", b"2", absent), ("large", bytes(70_000), {})],
        )
        self.assertEqual(
            [outcome.get("error", outcome.get("size")) for outcome in outcomes], [1, "Conflict", 70_000]
        )
        found, deferred = self.client.call("Objects.GetMany", "s as", self.token, ["large", "b", "a"])
        self.assertEqual(
            ([(hit[0], bytes(hit[1]), hit[2]["version"]) for hit in found], deferred), ([("a", b"1", 1)], ["large"])
        )

    def test_packed_records_follow_their_description_and_broken_ones_store_nothing(self):
        record = ARGUMENTS["records"]
        for broken in (*(record[:size] for size in range(1, len(record))), record + b"\xff" * 11):
            self.assert_refused("InvalidArgument", self.client.call, "Packed.Put", "s ay", self.token, broken)
        self.assertIsNone(self.client.get(self.token, "secret.id"))
        self.client.call("Packed.Put", "s ay", self.token, record.replace(b"\x13", b"\x18") + b"later")
        answers = bytes(self.client.call("Packed.Get", "s as", self.token, ["missing", "secret.id"])[0])
        self.assertRegex(answers, b"(?s)^\0\x01\0\x03new.\x01\0\x03\x01\x0a\0\x01")

    def test_mistyped_options_are_refused_and_store_nothing(self):
        for key, value in (
            ("type", ("i", 1)),
            ("ttl", ("s", "1")),
            ("ttl", ("i", -1)),
            ("ttl", ("d", float("nan"))),
            ("level", ("d", 10.0)),
            ("level", ("t", 2**32 + 10)),
            ("tags", ("s", "T")),
            ("tags", ("ai", [1])),
            ("pin", ("i", 1)),
            ("durable", ("s", "yes")),
            ("if-version", ("i", -1)),
            ("lease", ("b", True)),
        ):
            with self.subTest(key=key, value=value):
                self.assert_refused("InvalidArgument", self.client.put, self.token, "k", b"", **{key: value})
        self.assert_refused("InvalidArgument", self.client.put, self.token, "k\uffff", b"")
        self.assertEqual(self.client.call("Objects.List", "s s", self.token, "")[0], [])

    def test_input_past_a_limit_is_refused(self):
        put, call = self.client.put, self.client.call
        put(self.token, "i" * 8192, bytes(8 * MIB), tags=("as", ["T"] * 64))
        self.assert_refused("TooLarge", put, self.token, "i" * 8193, b"")
        self.assert_refused("TooLarge", put, self.token, "k", bytes(8 * MIB + 1))
        self.assert_refused("TooLarge", put, self.token, "k", b"", tags=("as", ["T"] * 65))
        self.assert_refused("TooLarge", call, "Objects.GetMany", "s as", self.token, ["k"] * 1001)
        for number in range(255):
            self.client.register(f"app{number}")
        self.assert_refused("TooLarge", self.client.register, "one.more")

    def test_a_large_object_comes_only_as_a_read_only_descriptor(self):
        data = os.urandom(9 * MIB)
        self.run_ctl("put", "big", stdin=data)
        token = self.ctl("token", "show").strip()
        self.client.put(token, "small", b"tiny")
        self.assert_refused("TooLarge", self.client.get, token, "big")
        for object_id, expected in (("big", data), ("small", b"tiny")):
            with open(self.client.raw("Objects.GetFd", "s s", token, object_id)[1].steal_fds()[0], "rb") as file:
                self.assertRaises(OSError, os.write, file.fileno(), b"x")
                self.assertTrue(file.read() == expected)

    def test_a_stalled_stream_blocks_nobody_and_loses_to_a_later_write(self):
        reading, writing = os.pipe()
        answers = []
        uploader = self.connect()
        thread = threading.Thread(
            target=lambda: answers.append(
                uploader.call("Objects.PutFd", "s s h", self.token, "k", 0, fds=[reading])[0]
            )
        )
        thread.start()
        with open(writing, "wb") as stream:
            stream.write(bytes(MIB))
            self.client.put(self.token, "k", b"later")
        thread.join()
        os.close(reading)
        self.assertIs(answers[0]["stored"], False)
        self.assertEqual(self.client.get(self.token, "k"), b"later")
        self.assertEqual(list((self.store / "blobs").iterdir()), [])

    def test_descriptors_that_cannot_be_read_are_refused(self):
        for path, flags in (
            (self.folder, os.O_RDONLY),
            ("/dev/zero", os.O_RDONLY),
            (self.config_file, os.O_WRONLY),
        ):
            fd = os.open(path, flags)
            self.addCleanup(os.close, fd)
            self.assert_refused(
                "InvalidArgument", self.client.call, "Objects.PutFd", "s s h", self.token, "k", 0, fds=[fd]
            )

    def test_a_wait_for_a_lease_ends_by_itself(self):
        (lease,) = self.client.call("Leases.Acquire", "s s", self.token, "k")
        self.assert_refused(
            "Conflict", self.client.call, "Leases.Acquire", "s s", self.token, "k", options={"wait": ("d", 0.05)}
        )
        self.assert_refused("Conflict", self.client.put, self.token, "k", b"", lease=("t", lease + 1))
        self.client.put(self.token, "k", b"v", lease=("t", lease))
        self.assertEqual(self.client.call("Leases.Acquire", "s s", self.token, "k"), (0,))

    def test_a_write_lease_drops_its_tags_and_bars_them(self):
        def fill():
            (lease,) = self.client.call("Leases.Acquire", "s s", self.token, "k")
            self.client.put(self.token, "k", b"v", lease=("t", lease), tags=("as", ["Row/1"]))

        fill()
        (write,) = self.client.call(
            "Leases.BeginWrite", "s as", self.token, ["Row/*"], options={"settle": ("i", 600)}
        )
        self.assert_refused("Conflict", fill)
        self.assertEqual(self.client.call("Leases.AbandonWrite", "s t", self.token, write), (0,))
        other = self.client.register("other")
        self.client.call("Leases.EndWrite", "s t as", other, write, [])
        self.assert_refused("Conflict", fill)
        self.client.call("Leases.EndWrite", "s t as", self.token, write, [])
        fill()
        self.assertEqual(self.client.call("Leases.EndWrite", "s t as", self.token, write, ["Row"]), (1,))


if __name__ == "__main__":
    unittest.main()
