"""Starting, reloading, idling and stopping."""

import shlex
import signal
import socket
import subprocess
import time
import unittest

from sandbox import KIB, MIB, NAME, ServiceTest, eventually, needs_native, program


class Running(ServiceTest):
    def test_a_reload_applies_and_a_bad_one_keeps_the_old_settings(self):
        for number in range(5):
            self.ctl("put", str(number), "v")
        self.reload("[Cache]\nMaxSize = 8M\nPolicy = fifo\n[Entries]\ncli = 2\n")
        eventually(lambda: self.ctl("ls") == "3\n4\n", "the entry limit")
        self.reload("[Cache]\nMaxSize = 1M\nPolicy = best\n")
        self.assertIn("objectcached.conf:3: Policy", self.log())
        status = self.ctl_json("status")
        self.assertEqual((status["budget"], status["policy"]), (8 * MIB, "fifo"))

    def test_the_command_line_overrides_the_file(self):
        self.assertEqual(self.stop(), 0)
        self.start("--max-size", "2GiB")
        self.assertEqual(self.ctl_json("status")["budget"], 2048 * MIB)

    def test_mistakes_are_named_with_exit_code_2(self):
        def run(*flags):
            done = subprocess.run(self.daemon_command(*flags), capture_output=True, text=True)
            return done.returncode, done.stderr

        self.assertEqual(run("--check-config"), (0, ""))
        self.assertEqual(
            run("--max-size", "lots"), (2, "objectcached: --max-size: 'lots' is not a size like 64M or 2GiB\n")
        )
        self.config_file.write_text("[Cache]\r\n\r\nMaxSize = \x1b\r\n")
        self.assertEqual(
            run("--check-config"),
            (2, f"objectcached: {self.config_file}:3: MaxSize: '\\x1b' is not a size like 64M or 2GiB\n"),
        )

    def test_a_second_daemon_leaves_the_first_alone(self):
        self.ctl("put", "k", "v")
        for store, cause in (
            (self.store, "another daemon is using"),
            (self.folder / "other", "another daemon has it"),
        ):
            self.store = store
            done = subprocess.run(self.daemon_command(), capture_output=True, text=True)
            self.assertEqual(done.returncode, 1)
            self.assertIn(cause, done.stderr)
        self.assertEqual(self.ctl("get", "k"), "v")

    def test_clients_prefer_the_system_service_to_the_users(self):
        self.ctl("put", "k", "v")
        for bus in ("DBUS_SYSTEM_BUS_ADDRESS", "DBUS_SESSION_BUS_ADDRESS"):
            self.assertEqual(self.ctl("get", "k", OBJECTCACHE_BUS="", **{bus: self.address}), "v")
        self.assert_fails(4, "not found on any bus", "get", "k", OBJECTCACHE_BUS="")

        session = Running()
        self.addCleanup(session.doCleanups)
        session.setUp()
        both = {
            "OBJECTCACHE_BUS": "",
            "DBUS_SYSTEM_BUS_ADDRESS": self.address,
            "DBUS_SESSION_BUS_ADDRESS": session.address,
        }
        self.assertEqual(self.ctl("get", "k", **both), "v")
        self.stop()
        self.assert_fails(1, "no object", "get", "k", **both)

    @needs_native
    def test_an_idle_daemon_is_small_and_never_wakes_up(self):
        token = self.client.register("a")
        for number in range(2000):
            self.client.put(token, str(number), bytes(KIB))

        def sleeps_through(seconds):
            before = self.daemon_status("voluntary_ctxt_switches")
            self.connect().bus.close_sync()  # Other programs come and go.
            time.sleep(seconds)
            return self.daemon_status("voluntary_ctxt_switches") == before

        eventually(lambda: sleeps_through(1.5), "the daemon to rest")
        self.assertTrue(sleeps_through(3))
        self.assertLess(self.daemon_status("RssAnon"), 4 * KIB)


class Supervised(ServiceTest):
    starts_daemon = False
    daemon_user = None

    def test_systemd_hears_of_readiness_reloads_activity_and_the_stop(self):
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
            systemd.bind(str(self.folder / "notify"))
            systemd.settimeout(60)

            def hear(start):
                while not systemd.recv(1000).decode().startswith(start):
                    pass

            self.start(NOTIFY_SOCKET=str(self.folder / "notify"), WATCHDOG_USEC="30000000")
            hear("READY=1")
            self.assertTrue(self.client.ask_bus("NameHasOwner", NAME))
            hear("WATCHDOG_USEC=0")
            self.ctl("put", "k", "v")
            hear("WATCHDOG_USEC=30000000")
            hear("WATCHDOG=1")
            self.daemon.send_signal(signal.SIGHUP)
            hear("RELOADING=1")
            hear("READY=1")
            self.assertEqual(self.stop(), 0)
            hear("STOPPING=1")

    def test_on_demand_it_stays_for_a_client_and_then_exits(self):
        self.config_file.write_text("[Cache]\nIdleExit = 0.1s\n")
        self.start("--on-demand")
        user = self.connect()
        user.register("a")
        self.assertRaises(subprocess.TimeoutExpired, self.daemon.wait, 3)
        user.bus.close_sync()
        self.assertEqual(self.daemon.wait(60), 0)

    def test_no_call_is_lost_while_it_exits_and_the_bus_starts_it_again(self):
        (self.folder / f"services/{NAME}.service").write_text(
            f"[D-BUS Service]\nName={NAME}\nExec={shlex.join(self.daemon_command('--on-demand'))}\n"
        )
        self.config_file.write_text("[Cache]\nIdleExit = 0.002s\n")
        self.client.bus.call_sync(
            "org.freedesktop.DBus", "/", "org.freedesktop.DBus", "ReloadConfig", None, None, 0, -1
        )
        for number in range(25):
            self.ctl("put", "k", str(number))
            self.assertEqual(self.ctl("get", "k"), str(number))
        eventually(lambda: not self.client.ask_bus("NameHasOwner", NAME), "the daemon to exit")
        subprocess.run(["flock", self.store, "true"], check=True)

    def test_version_and_help(self):
        for flag, expected in (("--version", "objectcached 0."), ("--help", "--state-dir DIR")):
            self.assertIn(expected, subprocess.check_output([*program("objectcached"), flag], text=True))


if __name__ == "__main__":
    unittest.main()
