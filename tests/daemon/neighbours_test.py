"""Clients that flood, never read or hoard; and many ordinary ones for a long time."""

import os
import random
import signal
import subprocess
import sys
import threading
import time
import unittest
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dbus
from gi.repository import Gio, GLib
from load import Load
from origin import FRESH, Origin, answer
from sandbox import (
    KIB,
    LONG,
    MIB,
    NAME,
    PATH,
    SANITIZED,
    Refused,
    ServiceTest,
    can_measure_memory,
    eventually,
    variant,
)


class Neighbourhood(ServiceTest):
    def descriptors(self):
        return len(os.listdir(f"/proc/{self.daemon.pid}/fd"))


class Rude(Neighbourhood):
    def setUp(self):
        super().setUp()
        self.rude = self.connect()
        self.token = self.rude.register("rude")
        self.polite = self.client.register("polite")

    @staticmethod
    def send(client, member, signature, *arguments, flags=0, fds=()):
        """Without waiting for the answer."""
        interface, method = member.split(".")
        message = Gio.DBusMessage.new_method_call(NAME, PATH, f"{NAME}.{interface}", method)
        message.set_body(GLib.Variant.new_tuple(*map(variant, [*signature.split(), "a{sv}"], [*arguments, {}])))
        message.set_flags(flags)
        if fds:
            message.set_unix_fd_list(Gio.UnixFDList.new_from_array([os.dup(fd) for fd in fds]))
        client.bus.send_message(message, 0)

    def test_a_call_behind_a_flood_does_not_wait_for_it_and_the_flood_keeps_its_order(self):
        own = self.connect()
        own.get(self.token, "k")
        self.daemon.send_signal(signal.SIGSTOP)
        for number in range(120):
            self.send(self.rude, "Objects.Put", "s s ay", self.token, "k", str(number).encode())
        self.rude.ask_bus("GetId")
        self.send(own, "Objects.Put", "s s ay", self.token, "mark", b"")
        own.ask_bus("GetId")
        self.daemon.send_signal(signal.SIGCONT)
        self.assertEqual(self.rude.get(self.token, "k"), b"119")
        self.assertLess(own.call("Objects.Stat", "s s", self.token, "mark")[0]["version"], 20)

    def burst(self, count, between):
        """Puts that want no answer."""
        self.daemon.send_signal(signal.SIGSTOP)
        quiet = Gio.DBusMessageFlags.NO_REPLY_EXPECTED
        for number in range(count):
            self.send(self.rude, "Objects.Put", "s s ay", self.token, str(number), b"", flags=quiet)
            if number % 500 == 0:
                between()
        self.rude.ask_bus("GetId")
        self.daemon.send_signal(signal.SIGCONT)

    def stored(self):
        return self.rude.call("Apps.Status", "s", self.token)[1][-1]["objects"]

    def test_changes_that_want_no_answer_are_all_made_while_nobody_else_calls(self):
        time.sleep(1)  # Since the other has registered.
        self.burst(6000, lambda: None)
        self.assertEqual(self.stored(), 6000)

    def test_a_flood_of_them_is_cut_while_others_call_and_its_next_answer_says_so(self):
        def call_too():
            self.rude.ask_bus("GetId")
            self.send(self.client, "Objects.Get", "s s", self.polite, "k")
            self.client.ask_bus("GetId")

        self.burst(6000, call_too)
        with self.assertRaisesRegex(Refused, r"TooLarge: \d+ earlier calls") as refusal:
            self.stored()
        self.assertIn(f": {6000 - self.stored()} earlier calls", str(refusal.exception))

    def test_large_calls_wait_on_the_bus(self):
        before = self.daemon_status("VmHWM")
        self.daemon.send_signal(signal.SIGSTOP)
        for _ in range(100):
            self.send(self.rude, "Objects.Put", "s s ay", self.token, "large", bytes(MIB))
        self.rude.ask_bus("GetId")
        self.daemon.send_signal(signal.SIGCONT)
        self.assertEqual(len(self.rude.get(self.token, "large")), MIB)
        if can_measure_memory(self, distorted=SANITIZED):
            self.assertLess(self.daemon_status("VmHWM"), before + 40 * KIB)

    def frozen(self, script):
        """A client that runs this, with its own `client` and `send`, and then stops."""
        start = "from neighbours_test import *; from sandbox import Client; import functools\n"
        start += f"client = Client({self.address!r}); token = {self.token!r}\n"
        start += "send = functools.partial(Rude.send, client)\n"
        end = "\nclient.bus.flush_sync(); os.kill(os.getpid(), signal.SIGSTOP)\n"
        process = self.spawn(
            [sys.executable, "-c", start + script + end + "time.sleep(600)"],
            cwd=Path(__file__).parent,
            stdout=subprocess.PIPE,
        )
        os.waitpid(process.pid, os.WUNTRACED)
        return process

    def test_a_frozen_client_with_many_answers_due_silences_nobody(self):
        self.rude.put(self.token, "large", bytes(8 * MIB))
        self.client.put(self.polite, "k", b"v")
        for method in ("Get", "GetFd"):
            self.daemon.send_signal(signal.SIGSTOP)
            self.frozen(
                "send('Objects.Get', 's s', token, 'large')\n"
                f"for _ in range(120): send('Objects.{method}', 's s', token, 'large')"
            )
            self.client.ask_bus("GetId")
            self.daemon.send_signal(signal.SIGCONT)
            for _ in range(300):
                self.assertEqual(self.client.get(self.polite, "k"), b"v")
        self.assertLess(self.rude.call("Apps.Status", "s", self.token)[1][-1]["hits"], 30)

    def freeze_amid_fetches(self, count):
        """A client that asks for 4 MiB so many times, and is frozen before they come. It prints its answers."""
        origin, gate = Origin(), threading.Event()
        self.addCleanup(origin.close)
        self.addCleanup(gate.set)
        url = origin.route("/slow", lambda visit: gate.wait() and visit.reply(bytes(4 * MIB), FRESH))
        fetcher = self.frozen(
            "def tell(_, message, incoming):\n"
            "    if incoming and (message.get_error_name() or message.get_signature() == 'aya{sv}'):\n"
            "        size = message.get_body().get_child_value(0).get_size()\n"
            "        print(message.get_error_name() or size, flush=True)\n"
            "    return message\n"
            f"for _ in range({count}): send('Http.Fetch', 's s', token, {url!r})\n"
            "client.call('Apps.Status', 's', token)\n"
            "client.bus.add_filter(tell)"
        )
        gate.set()
        self.rude.raw("Http.Fetch", "s s", self.token, url, options={"accept-fd": ("b", True)})
        return fetcher

    def test_a_client_that_freezes_before_its_downloads_end_silences_nobody_and_gets_them_when_it_thaws(self):
        fetcher = self.freeze_amid_fetches(50)
        self.assertIsNone(self.client.get(self.polite, "k"))
        fetcher.send_signal(signal.SIGCONT)
        self.assertEqual([int(fetcher.stdout.readline()) for _ in range(50)], [4 * MIB] * 50)

    def test_answers_are_not_kept_for_a_client_that_stays_frozen(self):
        fetcher = self.freeze_amid_fetches(20)
        eventually(lambda: "has not read" in self.log(), "the answers to be given up")
        fetcher.send_signal(signal.SIGCONT)
        answers = {fetcher.stdout.readline().decode().strip() for _ in range(20)}
        self.assertEqual(answers, {str(4 * MIB), f"{NAME}.Error.TooLarge"})

    def test_a_frozen_watcher_misses_events_and_is_told_so(self):
        watcher = self.frozen(
            "def tell(_, message, incoming):\n"
            "    if message.get_member() == 'Event' and message.get_body()[1] == 'resync':\n"
            "        print('resync', flush=True)\n"
            "    return message\n"
            "client.bus.add_filter(tell)\n"
            "for number in range(200): client.call('Watch.Subscribe', 's u s', token, number, '')"
        )
        for _ in range(100):  # 160 MB of events
            self.rude.put(self.token, "x" * 8000, b"")
        self.assertIsNone(self.client.get(self.polite, "k"))
        watcher.send_signal(signal.SIGCONT)
        self.assertEqual(watcher.stdout.readline(), b"resync\n")

    def test_a_client_that_blocks_on_each_call_and_answers_no_ping_is_served(self):
        self.rude.put(self.token, "large", bytes(MIB))
        bus = dbus.bus.BusConnection(self.address)
        self.addCleanup(bus.close)
        for _ in range(60):
            file, _ = bus.call_blocking(
                NAME, PATH, f"{NAME}.Objects", "GetFd", "ssa{sv}", (self.token, "large", {})
            )
            with open(file.take(), "rb") as opened:
                self.assertEqual(len(opened.read()), MIB)

    def test_what_one_app_may_hold_is_limited_and_goes_when_it_leaves(self):
        self.client.put(self.polite, "k", b"v")
        before = self.descriptors()
        for limit, member, signature, argument in (
            (1024, "Leases.Acquire", "s", lambda number: [str(number)]),
            (256, "Leases.BeginWrite", "as", lambda number: [[f"T/{number}"]]),
            (256, "Watch.Subscribe", "u s", lambda number: [number + 1, "^x"]),
        ):
            for number in range(limit):
                self.rude.call(member, f"s {signature}", self.token, *argument(number))
            self.assert_refused("TooLarge", self.rude.call, member, f"s {signature}", self.token, *argument(limit))
            self.client.call(member, f"s {signature}", self.polite, *argument(0))

        pipes = [os.pipe() for _ in range(33)]
        self.addCleanup(lambda: [os.close(fd) for pipe in pipes for fd in pipe])
        for number, (silent, _) in enumerate(pipes[1:]):
            self.send(self.rude, "Objects.PutFd", "s s h", self.token, f"pipe{number}", 0, fds=[silent])
        self.assert_refused(
            "TooLarge", self.rude.call, "Objects.PutFd", "s s h", self.token, "k", 0, fds=[pipes[0][0]]
        )
        self.assertEqual(self.client.get(self.polite, "k"), b"v")
        self.rude.bus.close_sync()
        eventually(lambda: self.descriptors() <= before + 4, "the descriptors to be closed")  # writes.db and logs
        self.client.call("Leases.Acquire", "s s", self.token, "0")


class Soak(Neighbourhood):
    config = "[Cache]\nMaxSize = 256M\n[Quotas]\nchurn = 8M\n"

    def test_memory_and_descriptors_stay_flat_under_fifty_clients(self):
        origin = Origin()
        self.addCleanup(origin.close)
        urls = [origin.route(f"/{number}", answer(bytes(number * 999), FRESH)) for number in range(100)]
        loads = [Load(self, f"app{number}", number) for number in range(46)]
        churn, over, calls = self.client.register("churn"), threading.Event(), []

        def keep_busy(load):
            while not over.wait(load.random.uniform(0, 0.6)):
                load.step()
                calls.append(1)
                if len(load.steps) > 20:
                    self.assertEqual(load.wrong_keys(state := load.observe()), [])
                    load.settle(state)

        def come_and_go(seed):
            dice = random.Random(seed)
            while not over.wait(0.3):
                client = self.connect()
                client.raw("WarmReads.Attach", "s", churn, options={"hot": ("b", True)})
                client.call("Watch.Subscribe", "s u s", churn, 1, "")
                client.call("Leases.Acquire", "s s", churn, f"lease{dice.random()}")
                for _ in range(10):
                    client.put(churn, key := f"{dice.random()}", bytes(dice.randrange(30_000)))
                    client.call("Packed.Get", "s as", churn, [key])
                client.call("Http.Fetch", "s s", churn, dice.choice(urls))
                client.bus.close_sync()
                origin.seen.clear()
                calls.append(24)

        samples, interval = [], 5 if LONG else 0.2
        with ThreadPoolExecutor(50) as pool:
            runs = [pool.submit(keep_busy, load) for load in loads] + [
                pool.submit(come_and_go, seed) for seed in range(4)
            ]
            while len(samples) < (240 if LONG else 60) and not any(run.done() for run in runs):
                time.sleep(interval)
                samples.append((self.daemon_status("RssAnon"), self.descriptors()))
            over.set()
        for run in runs:
            run.result()

        # A leak raises the lowest of each quarter.
        size = len(samples) // 4
        memory, descriptors = (
            [min(each[at : at + size]) for at in range(0, 4 * size, size)] for each in zip(*samples)
        )
        print(f"{sum(calls)} calls; by quarters, at least {memory} KiB and {descriptors} descriptors")
        self.assertLessEqual(descriptors[3], descriptors[1] + 8)
        if can_measure_memory(self):
            self.assertLess(memory[3], memory[1] + (2 if LONG else 8) * KIB)


if __name__ == "__main__":
    unittest.main()
