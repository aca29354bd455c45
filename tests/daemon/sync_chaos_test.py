"""Three devices edit at random while connections drop and processes are killed.

$OBJECTCACHE_TEST_SEEDS, such as "4 5 6", runs other histories.
"""

import os
import random
import signal
import unittest

from fleet import FleetTest
from sandbox import KIB, Refused

IDS = [f"note{i}" for i in range(5)]
STEPS = 250


def name_of(data):
    return data and data.partition(b";")[0]


class Chaos(FleetTest):
    def unreliable(self, device, seed):
        """Loses some requests and some replies."""
        dice = random.Random(seed)

        def carry(visit):
            luck = dice.random()
            reply = device.relay.ask(visit) if luck > 0.05 else None
            visit.reply(*reply) if luck > 0.15 else visit.hang_up()

        return dict.fromkeys(("changes", "read", "holdings", "uploads", "bodies"), carry)

    def edit(self, device, dice, step):
        """An edit supersedes only the value that its device has last shown or written."""
        object_id = dice.choice(IDS)
        seen, version = self.look_at(device, object_id)
        known = device.known[object_id] = seen or device.known.get(object_id)
        removes, name = dice.random() < 0.15, f"{object_id} at step {step}".encode()
        data = b"" if removes else name + b";" + dice.randbytes(dice.choice((0, 10, 10, 100 * KIB)))
        # The winner of a conflict may arrive between the read and the edit.
        unchanged = {"if-version": ("t", version)}
        try:
            if not removes:
                device.put(object_id, data, **unchanged)
                self.written.add(name)
                device.known[object_id] = name
            elif seen:
                device.client.call("Objects.Remove", "s s", device.token, object_id, options=unchanged)
        except Refused as refusal:
            self.assertEqual(refusal.name, "Conflict")
            return
        self.superseded.add(seen if removes else known)

    def look_at(self, device, object_id):
        try:
            reply = device.client.raw("Objects.Get", "s s", device.token, object_id)[0]
        except Refused as refusal:
            self.assertEqual(refusal.name, "NotFound")
            return None, 0
        return name_of(reply.get_child_value(0).get_data_as_bytes().get_data()), reply.get_child_value(1)["version"]

    def disturb(self, device, dice):
        luck = dice.random()
        if luck < 0.25:
            device.relay.cut()
        elif luck < 0.7:
            device.relay.mend()
            device.run_ctl("sync", code=None)
        elif luck < 0.78:
            device.relay.drop_connections()
        elif luck < 0.85:
            device.ctl("clear")
        elif luck < 0.95:
            device.restart()
        else:
            self.server.stop(signal.SIGKILL)
            self.server.start()

    def take_losers(self, device):
        while ids := device.ctl("conflicts").split():
            for object_id in ids:
                yield name_of(device.run_ctl("conflicts", "show", object_id).stdout)
                device.ctl("conflicts", "resolve", object_id, "--keep", "mine" if device.wins else "theirs")

    def live_through(self, seed):
        dice, user = random.Random(seed), self.user(f"user{seed}")
        devices = [self.device(user) for _ in range(3)]
        self.written, self.superseded = set(), set()
        for number, device in enumerate(devices):
            device.wins, device.known = number == 0, {}
            device.ctl("rule", "add", "", f"conflictWinner={'device' if device.wins else 'server'}")
            device.relay.hooks = self.unreliable(device, seed * 3 + number)
        for step in range(STEPS):
            if dice.random() < 0.7:
                self.edit(dice.choice(devices), dice, step)
            else:
                self.disturb(dice.choice(devices), dice)

        for device in devices:
            device.relay.hooks = {}
            device.relay.mend()
        for device in devices:
            device.await_sent()
        for device in devices:
            device.ctl("sync")
        final = [self.server.get(user, object_id) for object_id in IDS]
        for device in devices:
            self.assertEqual([device.get(object_id) for object_id in IDS], final)
        losers = {name for device in devices for name in self.take_losers(device)}
        self.assertEqual(self.written - self.superseded - losers - set(map(name_of, final)), set())
        self.assertGreater(len(losers), 3)

    def test_all_devices_end_equal_and_no_edit_is_lost(self):
        for seed in map(int, os.environ.get("OBJECTCACHE_TEST_SEEDS", "1 2").split()):
            with self.subTest(seed=seed):
                self.live_through(seed)


if __name__ == "__main__":
    unittest.main()
