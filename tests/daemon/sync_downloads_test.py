"""Large bodies from the update server: ranges, failures, and downloads that outlive the daemon."""

import os
import signal
import subprocess
import unittest

from fleet import Device, FleetTest
from origin import answer
from relay import OURS
from sandbox import MIB, eventually, program

LARGE = os.urandom(5 * MIB)


class DownloadTest(FleetTest):
    config = Device.config

    def setUp(self):
        super().setUp()
        self.server.put(self.alice, "large", LARGE)
        self.phone = self.device(config=self.config)
        self.relay = self.phone.relay

    def send_start(self, visit):
        body, headers, status = self.relay.ask(visit)
        visit.head(status, headers)
        visit.wfile.write(body[: 3 * MIB])
        visit.hang_up()

    def break_off(self):
        """Leaves the phone with the first 3 MiB."""
        self.relay.hooks["bodies"] = lambda visit: (
            visit.hang_up() if "Range" in visit.headers else self.send_start(visit)
        )
        self.phone.assert_fails(4, "cannot fetch", "get", "--online", "large")
        del self.relay.hooks["bodies"]
        self.relay.seen.clear()

    def ranges(self):
        return list(filter(None, self.relay.header("Range")))

    def partial_files(self):
        return [path for path in self.phone.store.glob("partial/*") if path.name != "index"]


class Downloads(DownloadTest):
    def test_a_range_that_was_not_asked_for_is_never_stored(self):
        def wrong_range(visit):
            if "Range" not in visit.headers:
                return self.send_start(visit)
            shifted = {"Content-Range": f"bytes {MIB}-{3 * MIB - 1}/{len(LARGE)}"}
            visit.reply(LARGE[MIB : 3 * MIB], {**OURS, **shifted}, 206)

        self.relay.hooks["bodies"] = wrong_range
        self.assertNotEqual(self.phone.run_ctl("get", "--online", "large", code=None).returncode, 0)
        self.assertEqual(self.phone.held(), [])
        del self.relay.hooks["bodies"]
        self.assertTrue(self.phone.get("large") == LARGE)

    def test_a_500_is_offline_as_it_is_from_a_web_server(self):
        for route in ("read", "bodies"):
            self.relay.hooks = {route: answer(b"", OURS, 500)}
            self.phone.assert_fails(4, "status 500", "get", "--online", "large")

    def test_a_download_goes_on_after_the_daemon_was_killed(self):
        self.break_off()
        self.phone.restart()
        self.assertTrue(self.phone.get("large") == LARGE)
        self.assertEqual(self.ranges(), [f"bytes={3 * MIB}-"])
        self.assertEqual(self.partial_files(), [])
        self.phone.restart()
        self.phone.go_offline()
        self.assertTrue(self.phone.get("large") == LARGE)

    def test_a_download_that_a_stop_cuts_off_goes_on_after_the_restart(self):
        gate = self.gate()
        self.relay.hooks["bodies"] = lambda visit: (self.send_start(visit), gate.wait())
        words = [*program("objectcachectl"), "get", "large"]
        self.phone.spawn(words, env=self.phone.environment(), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        eventually(lambda: [path.stat().st_size for path in self.phone.store.glob("blobs/*")] == [3 * MIB])
        self.phone.stop(signal.SIGTERM)
        self.assertNotIn("cannot", self.phone.log())
        del self.relay.hooks["bodies"]
        self.phone.start()
        self.assertTrue(self.phone.get("large") == LARGE)
        self.assertEqual(self.ranges(), [f"bytes={3 * MIB}-"])

    def test_a_damaged_start_is_fetched_again(self):
        self.break_off()
        self.phone.stop()
        (partial,) = self.partial_files()
        partial.chmod(0o600)
        with open(partial, "r+b") as file:
            file.seek(MIB)
            file.write(bytes(4096))
        self.phone.start()
        self.assertTrue(self.phone.get("large") == LARGE)
        self.assertEqual(self.ranges(), [])

    def test_the_start_of_another_version_is_not_used(self):
        self.break_off()
        self.server.put(self.alice, "large", LARGE[::-1])
        self.assertTrue(self.phone.get("large") == LARGE[::-1])
        self.assertEqual((self.ranges(), self.partial_files()), ([], []))

    def test_clearing_and_leaving_the_server_drop_what_was_begun(self):
        for command in (("clear",), ("server", "rm")):
            self.break_off()
            self.assertEqual(len(self.partial_files()), 1)
            self.phone.ctl(*command)
            self.assertEqual(self.partial_files(), [])


class SmallCache(DownloadTest):
    config = "[Cache]\nMaxSize = 6M\n"

    def test_what_was_begun_gives_way_only_to_an_object_that_then_fits(self):
        self.break_off()
        self.phone.put("small", bytes(MIB))
        self.phone.assert_fails(5, "pin", "put", "pinned", "--pin", "--fill-only", stdin=LARGE)
        self.assertEqual(len(self.partial_files()), 1)
        self.phone.ctl("--app", "other", "put", "large", stdin=LARGE[: 4 * MIB])
        self.assertEqual(self.partial_files(), [])

    def test_a_lower_budget_drops_what_was_begun_and_not_the_objects(self):
        def restart_with(config):
            self.phone.stop()
            self.phone.config_file.write_text(config)
            self.phone.start()

        self.phone.put("small", bytes(MIB // 2), **{"fill-only": ("b", True)})
        for lower in (self.phone.reload, restart_with):
            self.phone.reload(self.config)
            self.break_off()
            lower("[Cache]\nMaxSize = 2M\n")
            eventually(lambda: not self.partial_files(), "the partial download to go")
            self.assertEqual(self.phone.held(), ["small"])


if __name__ == "__main__":
    unittest.main()
