"""The carousel, on real multicast sockets. It runs in a network namespace of its own: see tools/private-network."""

import ctypes
import ctypes.util
import json
import os
import random
import socket
import threading
import time
import unittest
from concurrent.futures import ThreadPoolExecutor

from fleet import FleetTest
from relay import Relay
from sandbox import KIB, MIB, eventually

PORT = 8471
HEADING = 18
TAG = 16
INDEXES_PER_CYCLE = 5
SENTINEL_SIZE = 777  # No other object ends in a bucket of this size.


def group(number):
    return f"239.255.1.{100 + number}"


def is_index(datagram):
    return datagram[9] == 0


def cycle_of(datagram):
    return datagram[10:16]


class Air:
    """Hears the server's group, and passes each datagram through each device's `weather` to that one's own."""

    def __init__(self):
        self.heard, self.weathers, self.open = [], {}, True
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        loopback = socket.inet_aton("127.0.0.1")
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 * MIB)
        self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, socket.inet_aton(group(0)) + loopback)
        self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, loopback)
        self.socket.bind((group(0), PORT))
        self.socket.settimeout(0.05)
        self.thread = threading.Thread(target=self.carry)
        self.thread.start()

    def carry(self):
        while self.open:
            try:
                self.heard.append(datagram := self.socket.recv(65536))
            except TimeoutError:
                continue
            for number, weather in list(self.weathers.items()):
                self.send(number, weather(datagram))

    def send(self, number, datagrams):
        for each in datagrams:
            self.socket.sendto(each, (group(number), PORT))

    def sentinel_cycle(self, start):
        """The positions in `heard` of the first cycle from `start` on that has a sentinel, once it has ended."""
        heard = list(enumerate(self.heard))[start:]
        for _, datagram in heard:
            if not is_index(datagram) and len(datagram) == HEADING + SENTINEL_SIZE + TAG:
                cycle = {at: each for at, each in heard if cycle_of(each) == cycle_of(datagram)}
                return list(cycle) if sum(map(is_index, cycle.values())) >= INDEXES_PER_CYCLE else None
        return None

    def await_silence(self):
        """Only for showing that an idle carousel sends nothing as time passes."""

        def is_silent():
            before = len(self.heard)
            time.sleep(0.5)
            return len(self.heard) == before

        eventually(is_silent, "silence")

    def close(self):
        self.open = False
        self.thread.join()
        self.socket.close()


class Broadcast(FleetTest):
    server_flags = (
        "--broadcast",
        f"{group(0)}:{PORT}",
        "--broadcast-interface",
        "127.0.0.1",
        "--broadcast-buckets",
        "128",
        "--popular",
        "0",
        "--heartbeat",
        "1s",
    )

    def setUp(self):
        super().setUp()
        self.air = Air()
        self.addCleanup(self.air.close)
        self.dice = random.Random(1)

    def listener(self, weather=None, credential=None, **arguments):
        """With a `weather`, it is told of a group of its own."""
        device = self.unbound_device(**arguments)
        device.relay = Relay(self.server)
        self.addCleanup(device.relay.close)
        if weather:
            device.number = len(self.air.weathers) + 1
            self.air.weathers[device.number] = weather
            device.relay.translate = lambda answer: answer.replace(group(0).encode(), group(device.number).encode())
        device.bind(device.relay.base, credential or self.alice)
        device.await_coherence()
        return device

    def published(self, **sizes):
        objects = {name: self.dice.randbytes(size) for name, size in sizes.items()}
        for name, data in objects.items():
            self.server.put(self.editor, name, data)
        self.drain()
        return objects

    def drain(self):
        """Waits until all that was queued has been heard. The carousel fills each cycle from its queue, so that is
        when a sentinel object gets a cycle to itself. That cycle is left out of `heard`."""

        def has_own_cycle():
            start = len(self.air.heard)
            self.server.put(self.editor, "sentinel", os.urandom(SENTINEL_SIZE))
            cycle = eventually(lambda: self.air.sentinel_cycle(start), "the sentinel")
            if is_alone := len(cycle) == INDEXES_PER_CYCLE + 1:
                del self.air.heard[cycle[0] : cycle[-1] + 1]
            return is_alone

        eventually(has_own_cycle, "the carousel to drain")

    def terms(self, credential):
        question = json.dumps({"broadcast": True, "objects": [{"id": "small"}]})
        return json.loads(self.server.request("POST", "/v1/read", credential, question).body)["broadcast"]

    def assert_all_read(self, devices, objects):
        with ThreadPoolExecutor(len(devices)) as pool:
            for name, data in objects.items():
                found = pool.map(lambda device: device.run_ctl("get", name).stdout, devices)
                self.assertTrue(all(each == data for each in found), name)

    @staticmethod
    def used_http(device):
        reads = [each for each in device.relay.messages("read") if each["objects"]]
        return any("/bodies/" in seen[1] for seen in device.relay.seen) or not all(
            "broadcast" in each for each in reads
        )


class Delivery(Broadcast):
    def test_daemons_get_identical_objects_with_a_tenth_of_the_packets_dropped(self):
        objects = self.published(tiny=1, bucket=1184, small=64 * KIB, edge=64 * KIB + 1, large=2 * MIB + 7)
        losses = [random.Random(number) for number in range(4)]
        devices = [
            self.listener(lambda datagram, loss=loss: [datagram] * (loss.random() >= 0.1)) for loss in losses
        ]
        self.assert_all_read(devices, objects)
        self.assertLess(sum(map(len, self.air.heard)), 2.5 * sum(map(len, objects.values())))
        self.assertFalse(any(map(self.used_http, devices)))
        self.server.stop()
        devices[0].restart()
        self.assert_all_read(devices, objects)

    def test_twenty_listeners_cost_less_than_an_eighth_of_twenty_downloads(self):
        objects = self.published(film=4 * MIB)
        devices = [self.listener() for _ in range(20)]
        self.assert_all_read(devices, objects)
        self.assertFalse(any(map(self.used_http, devices)))
        self.assertLess(self.server.metric("broadcast_bytes_total"), 20 * 4 * MIB / 8)

    def test_cycles_repeat_their_index_fit_the_mtu_and_show_nothing_and_then_it_is_silent(self):
        self.server.put(self.editor, "readable-name", b"readable text " * 3000)
        eventually(lambda: len(self.air.heard) == 36 + 5, "one cycle")
        self.air.await_silence()
        self.assertEqual(
            [number for number, each in enumerate(self.air.heard) if is_index(each)], [0, 26, 38, 39, 40]
        )
        self.assertLessEqual(max(map(len, self.air.heard)), 1232)
        self.assertFalse(any(b"readable" in each for each in self.air.heard))

    def test_a_users_own_objects_are_never_sent(self):
        self.published(shadowed=10)
        before = len(self.air.heard)
        for name in ("own", "shadowed"):
            self.server.put(self.alice, name, b"mine")
            wants = json.dumps({"objects": [{"id": name}]})
            refused = json.loads(self.server.request("POST", "/v1/broadcast", self.alice, wants).body)
            self.assertEqual([each["id"] for each in refused["objects"]], [name])
            self.assertEqual(self.listener().get(name), b"mine")
        self.drain()
        self.assertEqual(len(self.air.heard), before)
        self.assertEqual(self.server.request("POST", "/v1/broadcast", None, wants).status, 401)

    def test_a_flagged_update_refreshes_those_who_hold_it_and_no_others(self):
        self.published(small=5 * KIB, large=400 * KIB)
        holder, frozen = self.listener(), self.listener()
        for device in (holder, frozen):
            for name in ("small", "large"):
                device.get(name)
        self.restart_server(*self.server_flags[:-2])
        for device in (holder, frozen):
            device.ctl("sync")
        other = self.listener()
        frozen.relay.freeze()
        objects = self.published(small=6 * KIB, large=500 * KIB)
        for device in (holder, frozen):
            eventually(
                lambda: [each["size"] for each in device.ctl_json("ls", "-l")] == [500 * KIB, 6 * KIB],
                "the refresh",
            )
            self.assertFalse(self.used_http(device))
        self.server.stop()
        self.assert_all_read([holder, frozen], objects)
        self.assertEqual(other.held(), [])

    def test_a_device_that_hears_nothing_uses_http_and_is_still_told_of_updates(self):
        objects = self.published(small=10, large=MIB)
        device = self.listener(lambda datagram: [])
        self.assert_all_read([device], objects)
        self.assertEqual(
            {want["id"] for each in device.relay.messages("broadcast") for want in each["objects"]}, {"small"}
        )
        self.server.put(self.editor, "small", b"new")
        device.await_drop("small")
        self.assertEqual(device.get("small"), b"new")

    def test_http_goes_on_where_the_broadcast_has_broken_off(self):
        objects = self.published(large=MIB)
        count = iter(range(10**9))
        device = self.listener(lambda datagram: [datagram] * (next(count) < 400))
        self.assert_all_read([device], objects)
        (start,) = [headers["Range"] for _, path, headers, _ in device.relay.seen if "/bodies/" in path]
        self.assertRegex(start, r"bytes=[1-9]\d{4,}-")
        device.restart()
        self.server.stop()
        self.assert_all_read([device], objects)

    def test_an_object_that_changes_on_the_air_arrives_as_the_new_version(self):
        self.published(large=3 * MIB)
        device = self.listener()
        with ThreadPoolExecutor() as pool:
            reading = pool.submit(device.run_ctl, "get", "large")
            eventually(lambda: len(self.air.heard) > 100, "the first buckets")
            self.server.put(self.editor, "large", new := self.dice.randbytes(MIB))
            self.assertTrue(reading.result().stdout == new)

    def test_a_wrong_group_or_interface_is_refused(self):
        for cause, address, interface in (
            ("no multicast group", "127.0.0.1:9000", "127.0.0.1"),
            ("no interface", "239.1.1.1:9000", "127.0.0.9"),
        ):
            words = ["serve", "--db", self.folder / "other.db", "--listen", "127.0.0.1:0", "--broadcast", address]
            self.assertIn(
                cause, self.run_server_tool(*words, "--broadcast-interface", interface, code=2).stderr.decode()
            )
        self.assertIn(b"--broadcast-interface", self.run_server_tool(*words, code=2).stderr)


class Hostility(Broadcast):
    def test_damaged_duplicated_reordered_and_replayed_packets_change_nothing(self):
        self.published(small=30 * KIB, large=100 * KIB)
        old, held_back, dice = list(self.air.heard), [], random.Random(2)

        def weather(datagram):
            damaged = bytearray(datagram)
            damaged[dice.randrange(len(damaged))] ^= 1 << dice.randrange(8)
            from_the_future = datagram[:10] + b"\x7f" + datagram[11:]
            held_back.append(datagram)
            late = [
                held_back.pop(dice.randrange(len(held_back))) for _ in range(len(held_back) - dice.randrange(3))
            ]
            return [
                damaged,
                from_the_future,
                datagram[: dice.randrange(len(datagram))],
                dice.choice(old),
                *late,
                *late,
            ]

        objects = self.published(small=30 * KIB, large=100 * KIB)
        device = self.listener(weather)
        self.assert_all_read([device], objects)
        self.drain()
        before = device.ctl_json("ls", "-l")
        self.air.send(device.number, old + self.air.heard)
        self.assert_all_read([device], objects)
        self.assertEqual(device.ctl_json("ls", "-l"), before)

    def test_a_user_with_the_content_key_cannot_pass_off_other_bytes(self):
        objects = self.published(small=10 * KIB, large=200 * KIB)
        key = bytes.fromhex(self.terms(self.user("mallory"))["content_key"])
        sodium = ctypes.CDLL(ctypes.util.find_library("sodium"))
        size = ctypes.c_ulonglong

        def weather(datagram):
            if is_index(datagram):
                return [datagram]
            heading, forged = datagram[:HEADING], ctypes.create_string_buffer(len(datagram) - HEADING)
            text = b"x" * (len(forged) - 16)
            sodium.crypto_aead_chacha20poly1305_ietf_encrypt(
                forged, None, text, size(len(text)), heading, size(HEADING), None, heading[9:] + bytes(3), key
            )
            return [heading + forged.raw, datagram]

        device = self.listener(weather)
        self.assert_all_read([device], objects)
        self.assertTrue(self.used_http(device))

    def test_a_revocation_changes_the_keys_and_each_app_has_its_own(self):
        objects = self.published(small=10)
        device, bob = self.listener(), self.user("bob")
        before = self.terms(bob)
        self.run_server_tool("user", "revoke", "bob", "--app", "cli", "--db", self.database)
        after = self.terms(self.alice)
        stranger = self.user("editor", "--publisher", app="other")
        self.server.put(stranger, "small", b"theirs")
        self.assertEqual(len({each["content_key"] for each in (before, after, self.terms(stranger))}), 3)
        self.assert_all_read([device], objects)
        self.assertFalse(self.used_http(device))


class Admission(Broadcast):
    def test_an_object_that_is_rarely_on_the_air_is_kept_with_fewer_reads_than_updates(self):
        self.published(crowd=128 * 1184, rare=100)
        device = self.listener()
        device.ctl("rule", "add", "", "admission=response-time")
        done, cycles = threading.Event(), self.server.metric("broadcast_cycles_total")

        def crowd():
            while not done.wait(0.005):
                self.server.request("POST", "/v1/broadcast", self.alice, '{"objects": [{"id": "crowd"}]}')

        with ThreadPoolExecutor() as pool:
            pool.submit(crowd)
            try:
                eventually(lambda: self.server.metric("broadcast_cycles_total") > cycles + 3, "a busy carousel")
                device.get("rare")
            finally:
                done.set()
        for number in (1, 2):
            self.server.put(self.editor, "rare", b"x" * number)
            eventually(lambda: [each["size"] for each in device.ctl_json("ls", "-l")] == [number], "the refresh")
        figures = device.ctl_json("stat", "rare")["admission"]
        self.assertEqual((figures["reads"], figures["updates"], figures["cache"]), (1, 2, True))
        self.assertLessEqual(figures["frequency"], 1 / 3)
        self.assertAlmostEqual(figures["ratio"], figures["read_seconds"] / figures["update_seconds"] / 2)


if __name__ == "__main__":
    unittest.main()
