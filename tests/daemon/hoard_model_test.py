"""Random changes to situations and sets, with faults in between, against a model of the levels.

$OBJECTCACHE_TEST_SEEDS, such as "4 5 6", runs other histories.
"""

import itertools
import os
import random
import signal
import unittest

from device_state import MANAGER
from fleet import FleetTest
from origin import FRESH, Origin, answer
from sandbox import KIB

KEYS = {"task": 50, "location": 40, "role": 30}
SITUATIONS = [f"{key}={value}" for key in KEYS for value in "ab"]


class Model(FleetTest):
    server_flags = ("--popular", "0")

    def setUp(self):
        super().setUp()
        self.origin = Origin()
        self.addCleanup(self.origin.close)
        self.ids = [f"id{number}" for number in range(8)]
        for number, each in enumerate(self.ids):
            self.server.put(self.editor, each, bytes(number * 60 * KIB))
        self.urls = [self.origin.route(f"/{n}", answer(bytes(n * 60 * KIB), FRESH)) for n in range(6)]
        self.phone = self.device()
        self.phone.ctl("hoard", "config", "allowance=0")
        self.phone.mock("networkmanager", MANAGER)
        self.entered, self.own, self.linked = {}, {}, {}

    def call(self, method, signature, *arguments):
        self.phone.client.call(f"Hoard.{method}", f"s {signature}", self.phone.token, *arguments)

    def wanted_levels(self):
        levels = {}
        for name, members in (*self.own.items(), *self.linked.items()):
            key, value = name.split("=")
            level = 60 if key == "snapshot" else KEYS[key] if self.entered.get(key) == value else 0
            levels.update({each: level for each in members if level > levels.get(each, 0)})
        return levels

    def change(self, chance):
        phone, name = self.phone, chance.choice(SITUATIONS)
        key, value = name.split("=")
        some, published = chance.sample(self.ids + self.urls, 3), chance.sample(self.ids, 3)
        match chance.randrange(14):
            case 0 | 1 | 2:
                self.entered[key] = value
                self.call("SetContext", "s s", key, value)
            case 3:
                self.entered.pop(key, None)
                self.call("ClearContext", "s", key)
            case 4:
                self.own.setdefault(name, set()).update(some)
                self.call("Add", "s as", name, some)
            case 5:
                self.own.get(name, set()).difference_update(some)
                self.call("Remove", "s as", name, some)
            case 6:
                self.own[f"snapshot={value}"] = set(some)
                self.call("CreateSnapshot", "s as", value, some)
            case 7:
                name = chance.choice((name, f"snapshot={value}"))
                self.own.pop(name, None)
                self.call("Drop", "s", name)
            case 8:
                self.linked[name] = set(published)
                self.as_editor("link", name, "--replace", *published)
            case 9:
                self.server.put(self.editor, published[0], chance.randbytes(chance.choice((10, 300 * KIB))))
            case 10:
                phone.meter(chance.choice((1, 2, 2)))
            case 11:
                chance.choice((phone.relay.cut, phone.relay.mend, phone.relay.mend))()
            case 12:
                phone.ctl(*chance.choice((("clear",), ("get", published[0], "-o", "/dev/null"))), code=None)
            case 13:
                self.assertIn(phone.stop(chance.choice((signal.SIGKILL, signal.SIGTERM))), (0, -signal.SIGKILL))
                phone.start()

    def test_in_the_end_every_member_is_there_at_its_highest_level_and_nothing_else_has_one(self):
        for seed, stretch in itertools.product(os.environ.get("OBJECTCACHE_TEST_SEEDS", "1").split(), range(15)):
            chance = random.Random(f"{seed} {stretch}")
            for _ in range(15):
                self.change(chance)
            self.phone.relay.mend()
            self.phone.meter(2)
            self.phone.ctl("sync")
            self.phone.ctl("hoard", "fetch", "--wait")
            raised = {each: level for each, level in self.phone.levels().items() if level != 10}
            self.assertEqual(raised, self.wanted_levels())


if __name__ == "__main__":
    unittest.main()
