"""Three devices edit at random, while connections drop, processes are killed, the server and the devices are
restored from backups, stores are cloned, and users log out and in, also with mistyped credentials.

All devices must end equal, and every acknowledged edit of which any copy survived must be applied, knowingly
superseded, or kept as a conflict. $OBJECTCACHE_TEST_SEEDS, such as "4 5 6", runs other histories.
"""

import contextlib
import os
import random
import signal
import unittest

from fleet import FleetTest
from sandbox import KIB, Refused, variant

IDS = [f"note{i}" for i in range(5)]
STEPS = 250
GUESTS = b"the guest's"


def name_of(data):
    return data and data.partition(b";")[0]


def unreliable(device, seed):
    """Hooks that lose some requests and some replies."""
    dice = random.Random(seed)

    def carry(visit):
        luck = dice.random()
        reply = device.relay.ask(visit) if luck > 0.05 else None
        visit.reply(*reply) if luck > 0.15 else visit.hang_up()

    return dict.fromkeys(("changes", "read", "holdings", "uploads", "bodies", "session", "groups"), carry)


class History:
    """One seeded run. Each edit has a name, which its bytes start with."""

    def __init__(self, test, seed):
        self.test, self.server, self.dice = test, test.server, random.Random(seed)
        self.user, self.guest = test.user(f"user{seed}"), test.user(f"guest{seed}")
        self.devices = [test.device(self.user) for _ in range(3)]
        self.written, self.superseded, self.losers, self.destroyed = set(), set(), set(), set()
        self.log = []
        self.devices[0].ctl("rule", "add", "", "conflictWinner=device")
        self.devices[1].ctl("rule", "add", "^note[0-2]", "replicate=1")
        for number, device in enumerate(self.devices):
            device.number, device.known = number, {}
            device.relay.hooks = unreliable(device, seed * 3 + number)
        self.server_backups, self.device_backups = [], []
        self.back_up_server(None)
        self.back_up_device(self.devices[2])

    def note(self, device, text):
        self.log.append(f"{device.number} {text}")

    # Edits

    def look_at(self, device, object_id, **options):
        try:
            reply = device.client.raw("Objects.Get", "s s", device.token, object_id, options=options)[0]
        except Refused as refusal:
            self.test.assertEqual(refusal.name, "NotFound")
            return None, 0
        return name_of(reply.get_child_value(0).get_data_as_bytes().get_data()), reply.get_child_value(1)["version"]

    def plan(self, device, object_id):
        """A change, its name, and what it supersedes: what its device last showed or wrote."""
        seen, version = self.look_at(device, object_id)
        known = device.known[object_id] = seen or device.known.get(object_id)
        # The winner of a conflict may arrive between the read and the edit.
        unchanged = {"if-version": variant("t", version)}
        if seen and self.dice.random() < 0.15:
            return (object_id, None, unchanged), None, seen
        name = f"{object_id} at step {self.step}".encode()
        size = random.Random(name).choice((0, 10, 10, 100 * KIB))
        return (object_id, name + b";" + random.Random(name).randbytes(size), unchanged), name, known

    def edit(self, device, count=1):
        plans = [self.plan(device, object_id) for object_id in self.dice.sample(IDS, count)]
        object_id, data, options = plans[0][0]
        options = {key: (None, value) for key, value in options.items()}
        try:
            if count > 1:
                device.commit(*(change for change, *_ in plans))
            elif data:
                device.put(object_id, data, **options)
            else:
                device.client.call("Objects.Remove", "s s", device.token, object_id, options=options)
        except Refused as refusal:
            self.test.assertEqual(refusal.name, "Conflict", refusal)
            return
        for (object_id, *_), name, old in plans:
            self.note(device, f"{object_id}: {old} -> {name}")
            self.superseded.add(old)
            if name:
                self.written.add(name)
                device.known[object_id] = name

    def edit_two(self, device):
        self.edit(device, 2)

    # What is left of the edits

    def take_losers(self, device, losers=None):
        """Notes each conflict's loser, and settles it for the winner."""
        losers = self.losers if losers is None else losers
        while conflicts := device.ctl_json("conflicts"):
            last = conflicts[-1]
            members = [each for each in conflicts if each is last or each["group"] == (last["group"] or -1)]
            losers |= {name_of(device.loser(each["id"])) for each in members}
            device.ctl(
                "conflicts", "resolve", last["id"], "--keep", "theirs" if last["loser"] == "mine" else "mine"
            )

    def copies(self):
        """These reads count as the app's: its next edit builds on them, even if the copy has gone by then."""
        names = set()
        for device in self.devices:
            for object_id in IDS:
                if seen := self.look_at(device, object_id, **{"local-only": ("b", True)})[0]:
                    device.known[object_id] = seen
                    names.add(seen)
        return names | {name_of(self.server.get(self.user, each)) for each in IDS}

    def assert_none_lost(self, left):
        lost = self.written - self.superseded - self.losers - self.destroyed - left
        self.test.assertEqual(lost, set(), "\n" + "\n".join(self.log))

    def reveal(self, device):
        """Lets the server say whose the hidden changes are, since they can be counted only then."""
        if not device.status()["hidden"]:
            return
        hooks, was_online, device.relay.hooks = device.relay.hooks, device.relay.online, {}
        device.relay.mend()
        self.log_in(device)
        device.run_ctl("sync", code=None)
        device.relay.hooks = hooks
        if not was_online:
            device.relay.cut()

    @contextlib.contextmanager
    def destroying(self):
        """Excuses only the edits whose last copy goes inside. The network is down meanwhile."""
        for device in self.devices:
            self.reveal(device)
        online = [device for device in self.devices if device.relay.online]
        for device in online:
            device.relay.cut()
        before = self.copies()
        for device in self.devices:
            self.take_losers(device)
        self.assert_none_lost(before)
        yield
        self.destroyed |= before - self.copies()
        for device in online:
            device.relay.mend()

    # Disturbances

    def cut(self, device):
        device.relay.cut()

    def sync(self, device):
        device.relay.mend()
        device.run_ctl("sync", code=None)

    def drop_connections(self, device):
        device.relay.drop_connections()

    def kill_device(self, device):
        device.restart()

    def kill_server(self, _):
        self.server.stop(signal.SIGKILL)
        self.server.start()

    def clear(self, device):
        with self.destroying():
            device.ctl("clear")

    def back_up_server(self, _):
        self.server_backups.append(self.server.back_up(self.test.new_path()))

    def restore_server(self, _):
        with self.destroying():
            self.server.restore(self.dice.choice(self.server_backups[-3:]))

    def back_up_device(self, device):
        self.device_backups.append((device.back_up(self.test.new_path()), dict(device.known)))

    def restore_device(self, device):
        """From a recent backup of any device, so it is often a clone."""
        with self.destroying():
            backup, known = self.dice.choice(self.device_backups[-2:])
            device.restore(backup)
            device.known = dict(known)
            if device.status()["url"]:
                device.bind(device.relay.base, self.user)

    def clone(self, device):
        self.back_up_device(self.dice.choice([other for other in self.devices if other is not device]))
        self.device_backups = self.device_backups[-1:]
        self.restore_device(device)

    def log_out(self, device):
        self.take_losers(device)
        device.run_ctl("server", "rm", code=None)

    def log_in(self, device):
        device.bind(device.relay.base, self.user, *self.dice.choice(((), ("--adopt",))))

    def write_as(self, device, credential, name):
        """Puts an object unseen, under a credential that the server refuses. False if the log-in fails."""
        (wrong := self.test.new_path()).write_text(credential.read_text().strip() + "x")
        if logged_in := device.bind(device.relay.base, wrong, code=None).returncode == 0:
            object_id = self.dice.choice(IDS)
            # The same wrong credential shows only what was written under it.
            seen = self.look_at(device, object_id)[0]
            self.test.assertEqual((seen or name).split()[0], name.split()[0])
            self.superseded.add(seen)
            device.put(object_id, name + b";")
            self.note(device, f"{object_id}: unseen -> {name}")
        self.log_in(device)
        return logged_in

    def mistype(self, device):
        if self.write_as(device, self.user, name := f"mistyped at step {self.step}".encode()):
            self.written.add(name)

    def mistype_as_guest(self, device):
        self.take_losers(device)
        self.write_as(device, self.guest, GUESTS)
        self.test.assertNotIn(GUESTS, self.copies())

    def lend(self, device):
        self.take_losers(device)
        if device.bind(device.relay.base, self.guest, code=None).returncode != 0:
            return
        # What the guest once wrote under a mistyped credential may be waiting to be sent as theirs.
        while device.bind(device.relay.base, self.user, code=None).returncode != 0:
            self.test.assertEqual(
                {name_of(device.get(each)) for each in device.ctl("pending").split()} - {GUESTS}, set()
            )
            self.take_losers(device, set())
            device.relay.mend()
            device.run_ctl("sync", code=None)

    WEIGHTS = {
        edit: 56,
        edit_two: 8,
        cut: 6,
        sync: 14,
        drop_connections: 2,
        kill_device: 2,
        kill_server: 1,
        clear: 1,
        back_up_server: 2,
        restore_server: 2,
        back_up_device: 1,
        restore_device: 1,
        clone: 1,
        log_out: 3,
        log_in: 4,
        mistype: 3,
        mistype_as_guest: 3,
        lend: 1,
    }

    def run(self):
        actions = [*self.WEIGHTS, *self.dice.choices([*self.WEIGHTS], [*self.WEIGHTS.values()], k=STEPS)]
        self.dice.shuffle(actions)
        for self.step, action in enumerate(actions):
            device = self.dice.choice(self.devices)
            self.note(device, f"step {self.step}: {action.__name__}")
            action(self, device)

        for device in self.devices:
            device.relay.hooks = {}
            device.relay.mend()
            device.bind(device.relay.base, self.user, "--adopt")
        for device in self.devices * 2:
            device.ctl("sync")
        final = [self.server.get(self.user, object_id) for object_id in IDS]
        for device in self.devices:
            device.await_status(coherent=True, pending=0, orphans=0)
            found = [device.get(object_id) for object_id in IDS]
            self.test.assertEqual([*map(name_of, found)], [*map(name_of, final)], "\n" + "\n".join(self.log))
            self.test.assertTrue(found == final)
            self.take_losers(device)
            device.stop()
        self.assert_none_lost(set(map(name_of, final)))
        self.test.assertNotIn(GUESTS, self.losers | set(map(name_of, final)))
        self.test.assertGreater(len(self.losers), 3)


class Chaos(FleetTest):
    def test_all_devices_end_equal_and_no_edit_is_lost(self):
        for seed in map(int, os.environ.get("OBJECTCACHE_TEST_SEEDS", "1 2").split()):
            with self.subTest(seed=seed):
                History(self, seed).run()


if __name__ == "__main__":
    unittest.main()
