"""A mixed load whose every outcome is known, for the tests that interrupt it."""

import dataclasses
import os
import random
import socket

from sandbox import Refused

KEYS = 9
SIZES = (10, 3000, 60_000, 70_000, 200_000)


@dataclasses.dataclass
class Step:
    effects: dict
    durable: bool
    began: int
    acknowledged: int | None = None
    is_pause: bool = False  # Long enough for all before it to reach the disk.


class Load:
    """Two apps of one client: a plain one, and one whose server is never there. `clock` numbers the moments."""

    def __init__(self, test, name, seed, clock=lambda: 0):
        self.client, self.name, self.random, self.clock = test.connect(), name, random.Random(seed), clock
        self.steps, self.tokens = [], {}
        self.nowhere = socket.socket()
        test.addCleanup(self.nowhere.close)
        self.nowhere.bind(("127.0.0.1", 0))
        for app in ("plain", "synced"):
            self.tokens[app] = self.client.register(f"{name}.{app}")
        url = f"http://127.0.0.1:{self.nowhere.getsockname()[1]}"
        self.client.call("Sync.SetServer", "s s", self.tokens["synced"], url, options={"credential": ("s", "c")})
        self.ready = clock()

    def call(self, app, member, signature, *arguments, **named):
        return self.client.call(member, f"s {signature}", self.tokens[app], *arguments, **named)

    def choose(self):
        """A call, what it changes, and whether that must survive a power cut."""
        number, dice = self.random.randrange(KEYS), self.random.random()
        key, data = str(number), self.random.randbytes(self.random.choice(SIZES))
        options = {"tags": ("as", [f"Row/{number % 3}"]), "durable": ("b", self.random.random() < 0.3)}
        everything = [("plain", str(each)) for each in range(KEYS)]
        tagged = dict.fromkeys(everything[number % 3 :: 3])
        word = f"w{self.random.getrandbits(30)}"

        def stream():
            with open(os.memfd_create("data"), "w+b", buffering=0) as file:
                file.write(data)
                file.seek(0)
                self.call("plain", "Objects.PutFd", "s h", key, 0, options=options, fds=[file.fileno()])

        def write_lease():
            (lease,) = self.call("plain", "Leases.BeginWrite", "as", [f"Other/{number}"])
            self.call("plain", "Leases.EndWrite", "t as", lease, [f"Row/{number % 3}"])

        def plain(*arguments, **named):
            return lambda: self.call(*arguments, **named)

        for share, call, effects, durable in (
            (
                0.35,
                plain("plain", "Objects.Put", "s ay", key, data, options=options),
                {("plain", key): data},
                options["durable"][1],
            ),
            (0.1, stream, {("plain", key): data}, options["durable"][1]),
            (0.08, plain("plain", "Objects.Remove", "s", key), {("plain", key): None}, True),
            (0.05, plain("plain", "Objects.Invalidate", "as", [f"Row/{number % 3}"]), tagged, True),
            (0.04, write_lease, tagged, True),
            (0.02, plain("plain", "Objects.Clear", ""), dict.fromkeys(everything), True),
            (
                0.05,
                plain("plain", "Rules.Add", "s a{ss}", "", {"note": word, "level": str(10 + number)}),
                {"rule": word},
                True,
            ),
            (0.05, plain("plain", "Hoard.SetContext", "s s", "task", word), {"task": word}, True),
            (0.06, plain("synced", "Objects.Remove", "s", key), {("synced", key): None}, True),
            (1, plain("synced", "Objects.Put", "s ay", key, data), {("synced", key): data}, True),
        ):
            if (dice := dice - share) < 0:
                return call, effects, durable

    def step(self):
        call, effects, durable = self.choose()
        self.steps.append(step := Step(effects, durable, self.clock()))
        call()
        step.acknowledged = self.clock()

    def run_until_cut_off(self):
        try:
            while True:
                self.step()
        except Refused as refusal:
            if not refusal.name.startswith("org.freedesktop.DBus"):
                raise

    def observe(self):
        state = {
            (app, str(key)): self.client.get(token, str(key))
            for app, token in self.tokens.items()
            for key in range(KEYS)
        }
        state["rule"] = next((options["note"] for _, options in self.call("plain", "Rules.List", "")[0]), None)
        state["task"] = next((each["value"] for each in self.call("plain", "Hoard.Contexts", "")[0]), None)
        return state

    def wrong_keys(self, state, power_cut_at=None):
        """Those that hold neither what was last promised nor what was begun since."""
        allowed, plain = {key: {None} for key in state}, set()
        for step in self.steps:
            is_firm = step.acknowledged is not None
            if power_cut_at is not None:
                if step.began > power_cut_at:
                    break
                is_firm = is_firm and step.durable and step.acknowledged <= power_cut_at
            for key, value in step.effects.items():
                allowed[key] = {value} if is_firm else allowed[key] | {value}
                # Only a durable object is guarded while its file, or its successor's, is not on disk.
                if key in plain and not is_firm and any(len(each or "") > 65536 for each in allowed[key]):
                    allowed[key].add(None)
                if power_cut_at is not None and not step.is_pause:
                    (plain.discard if step.durable else plain.add)(key)
        return [key for key, value in state.items() if value not in allowed[key]]

    def settle(self, state):
        """Goes on from what was observed."""
        self.steps = [Step(state, True, 0, 0)]
