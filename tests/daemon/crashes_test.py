"""Kills, power cuts and I/O errors under a mixed load. `tools/dev endure` runs these at length."""

import os
import random
import re
import shutil
import signal
import subprocess
import time
import unittest
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from load import Load, Step
from sandbox import EMULATOR, LONG, Refused, ServiceTest, as_user

PAGE = 4096


class Checked(ServiceTest):
    def assert_sound(self):
        """No damage, and no file that nothing names."""
        self.assertEqual(self.ctl_json("verify", code=None)["problems"], [])


class Kills(Checked):
    def kill_during_start(self, delay):
        with subprocess.Popen(
            self.daemon_command(), stderr=subprocess.DEVNULL, **as_user(self.daemon_user)
        ) as self.daemon:
            time.sleep(delay)
            self.stop(signal.SIGKILL)

    def test_what_was_acknowledged_survives_kills_at_random_points(self):
        dice, steps = random.Random(3), 0
        loads = [Load(self, f"app{number}", number) for number in range(3)]
        for _ in range(kills := 1000 if LONG else 15):
            with ThreadPoolExecutor(len(loads)) as pool:
                runs = [pool.submit(load.run_until_cut_off) for load in loads]
                time.sleep(dice.uniform(0.01, 0.15))
                self.stop(signal.SIGKILL)
            for run in runs:
                run.result()
            if dice.random() < 0.2:
                self.kill_during_start(dice.uniform(0, 0.04))
            self.start()
            for load in loads:
                steps += len(load.steps)
                self.assertEqual(load.wrong_keys(state := load.observe()), [])
                load.settle(state)
            self.assert_sound()
            self.assertLessEqual(len(list(self.store.glob("outbox/*"))), 2 * 27)
        print(f"{kills} kills among {steps} changes")


@unittest.skipIf(EMULATOR, "nothing can be preloaded into an emulated program")
class OnFaultyDisk(Checked):
    """See support/faulty_disk.cpp."""

    starts_daemon = False

    def setUp(self):
        super().setUp()
        self.disk = self.home(self.daemon_user)
        self.shim = shutil.copy(Path(os.environ["OBJECTCACHE_BUILD_DIR"], "lib/libfaulty-disk.so"), self.folder)

    def start_on_it(self):
        self.start(
            LD_PRELOAD=self.shim, OBJECTCACHE_TEST_STORE=str(self.store), OBJECTCACHE_TEST_DISK=str(self.disk)
        )


class PowerCuts(OnFaultyDisk):
    def images(self, count, dice):
        """For each sync, what the disk may hold if the power goes just before it."""
        synced, synced_names = {}, {}
        for point in range(count):
            folder = self.disk / str(point)
            syncing, *lines = (folder / "index").read_text().splitlines()
            current, names = {}, {}
            for inode, parent, size, name in map(str.split, lines):
                names.setdefault(parent, {})[name] = (inode, size == "folder")
                current[inode] = b"" if size == "folder" else (folder / inode).read_bytes().ljust(int(size), b"\0")

            def tear(inode):
                versions = synced.get(inode, b"").ljust(len(current[inode]), b"\0"), current[inode]
                return b"".join(dice.choice(versions)[at : at + PAGE] for at in range(0, len(current[inode]), PAGE))

            kinds = {
                "only what was synced": ({**synced_names, "0": names["0"]}, lambda inode: synced.get(inode, b"")),
                "all names, and the synced bytes": (names, lambda inode: synced.get(inode, b"")),
                "all names, and some unsynced pages": (names, tear),
            }
            for kind in kinds if LONG else [list(kinds)[point % 3]]:
                yield point, kind, *kinds[kind]
            synced[syncing], synced_names[syncing] = current.get(syncing, b""), names.get(syncing, {})
            shutil.rmtree(folder)

    def lay_out(self, folder, parent, names, content):
        for name, (inode, is_folder) in names.get(parent, {}).items():
            if is_folder:
                (folder / name).mkdir()
                self.lay_out(folder / name, inode, names, content)
            else:
                (folder / name).write_bytes(content(inode))
            if self.daemon_user:
                shutil.chown(folder / name, self.daemon_user)

    def test_a_power_cut_before_any_sync_undoes_only_recent_plain_puts(self):
        (syncs := self.disk / "syncs").touch()
        syncs.chmod(0o666)
        self.start_on_it()
        load = Load(self, "app", 4, clock=lambda: syncs.stat().st_size)
        for _ in range(4 if LONG else 1):
            for _ in range(60 if LONG else 45):
                load.step()
            state = load.observe()
            time.sleep(5)
            load.steps.append(Step(state, True, load.clock(), load.clock(), is_pause=True))
        load.step()
        self.stop()

        for point, kind, names, content in self.images(count := load.clock(), random.Random(5)):
            shutil.rmtree(self.store)
            self.lay_out(self.store.parent, "0", names, content)
            self.start()
            with self.subTest(kind, point=point):
                self.assertNotIn("damaged-", self.log())
                if point >= load.ready:
                    self.assertEqual(load.wrong_keys(load.observe(), power_cut_at=point), [])
                    self.assert_sound()
            self.stop(signal.SIGKILL)
        self.assertGreater(count - load.ready, 20)
        print(f"{count} sync points")


class InputOutputErrors(OnFaultyDisk):
    def test_a_failing_disk_gives_errors_and_no_wrong_bytes_and_it_recovers(self):
        self.start_on_it()
        load, failures = Load(self, "app", 6), 0
        for odds in (1, 3, 10, 40) * (25 if LONG else 2):
            (errors := self.folder / "errors").write_text(str(odds))
            errors.chmod(0o644)
            errors.rename(self.disk / "errors")
            for _ in range(40):
                try:
                    load.step()
                    self.check(load)
                except Refused as refusal:
                    self.assertEqual(refusal.name, "Failed", self.log()[-1500:])
                    failures += 1
            (self.disk / "errors").unlink()
            for _ in range(5):
                load.step()
            self.check(load, healthy=True)
            if odds == 10:
                self.stop(signal.SIGKILL)
                self.start_on_it()
                self.check(load, healthy=True)
        self.assertGreater(failures, 50)
        self.assertEqual(list(self.store.glob("damaged-*")), [])
        print(f"{failures} calls failed")

    def test_a_log_whose_sync_has_failed_is_written_again_before_the_next_promise(self):
        """Linux counts the pages of a failed sync as written, so a second sync alone would skip them."""
        self.start_on_it()
        client, journal = self.connect(), self.store / "content.journal"
        token = client.register("app")

        def put_durably(key, data):
            client.call("Objects.Put", "s s ay", token, key, data, options={"durable": ("b", True)})

        def written_for(key):
            counts = Path(f"/proc/{self.daemon.pid}/io")
            before = int(re.search(r"wchar: (\d+)", counts.read_text())[1])
            put_durably(key, b"small")
            return int(re.search(r"wchar: (\d+)", counts.read_text())[1]) - before

        put_durably("earlier", b"small")
        (self.disk / "no-sync").touch()
        with self.assertRaisesRegex(Refused, "content.journal to disk"):
            put_durably("refused", os.urandom(30_000))
        (self.disk / "no-sync").unlink()
        self.assertGreaterEqual(written_for("first"), journal.stat().st_size)
        self.assertLess(written_for("second"), 30_000)

    def check(self, load, healthy=False):
        """What cannot be read is a miss, but an unsent change is never lost."""
        state = load.observe()
        may_miss = [
            key for key in state if state[key] is None and key[0] in ("plain", "plain" if healthy else "synced")
        ]
        self.assertEqual([key for key in load.wrong_keys(state) if key not in may_miss], [])


if __name__ == "__main__":
    unittest.main()
