"""Administration, and who may do it."""

import subprocess
import sys
import unittest

from gi.repository import GLib
from sandbox import KIB, ServiceTest, eventually, needs_root


class Commands(ServiceTest):
    def test_pinned_objects_need_force(self):
        self.ctl("put", "k", "v", "--pin")
        self.ctl("rule", "add", "k", "note=1")
        for command in ("clear", "remove"):
            self.assert_fails(6, "--force", "admin", command, "cli")
        self.assertEqual(self.ctl("get", "k"), "v")
        self.assertEqual(self.ctl_json("admin", "clear", "cli", "--force"), {"dropped": 1})
        self.assertEqual(len(self.ctl_json("rule", "ls")), 1)
        self.ctl("admin", "remove", "cli")
        self.assert_fails(1, "has no app 'cli'", "admin", "clear", "cli")
        self.assertEqual(self.ctl_json("rule", "ls"), [])

    def test_a_quota_shrinks_an_app_and_outlasts_a_restart(self):
        for number in range(5):
            self.run_ctl("put", str(number), stdin=bytes(100 * KIB))
        self.ctl("admin", "quota", "cli", "250K")
        eventually(lambda: self.ctl("ls") == "3\n4\n", "the quota")
        self.stop()
        self.start()
        self.assert_fails(5, "quota", "put", "big", stdin=bytes(300 * KIB))
        self.ctl("admin", "quota", "cli", "default")
        self.run_ctl("put", "big", stdin=bytes(300 * KIB))

    def test_a_reset_brings_back_an_app_whose_token_is_lost(self):
        self.ctl("put", "k", "v", "--pin")
        next(self.home().rglob("cli.token")).unlink()
        self.assert_fails(3, "token recover", "get", "k")
        self.assert_fails(6, "admin reset-token", "token", "recover")
        self.ctl("admin", "reset-token", "cli")
        self.assertEqual(self.ctl("get", "k"), "v")
        self.assertIn("The token of cli was reset", self.ctl("status"))

    @needs_root
    def test_an_administrator_acts_for_another_user(self):
        self.ctl("put", "k", "v", user="daemon")
        self.assertIn("daemon: cli", self.ctl("admin", "status"))
        token = self.run_ctl("admin", "reset-token", "cli", "--user", "daemon").stdout
        self.assert_fails(3, "since a reset", "get", "k", user="daemon")
        self.ctl("token", "import", "-", stdin=token, user="daemon")
        self.assertEqual(self.ctl("get", "k", user="daemon"), "v")

    @needs_root
    def test_the_stores_owner_may_but_not_a_sandboxed_app_of_that_user_nor_anyone_else(self):
        self.ctl("admin", "status", user="nobody")
        self.assert_fails(3, "only root", "admin", "status", user="daemon")
        sandboxed = self.connect("nobody")
        sandboxed.register("app")
        for member, signature, values in (
            ("Status", "", ()),
            ("SetQuota", "u s t", (65534, "app", 1)),
            *((name, "u s", (65534, "app")) for name in ("ClearApp", "RemoveApp", "ResetToken")),
        ):
            self.assert_refused(
                "AccessDenied",
                sandboxed.call,
                f"Admin.{member}",
                signature,
                *values,
                options={"key": ("s", "0" * 64)},
            )


@needs_root
class Polkit(ServiceTest):
    starts_daemon = False

    def allow(self, *actions):
        self.client.bus.call_sync(
            "org.freedesktop.PolicyKit1",
            "/org/freedesktop/PolicyKit1/Authority",
            "org.freedesktop.DBus.Mock",
            "SetAllowed",
            GLib.Variant("(as)", (actions,)),
            None,
            0,
            -1,
        )

    def test_on_the_system_bus_polkit_decides_by_action(self):
        self.bus_argument = "system"
        self.start(DBUS_SYSTEM_BUS_ADDRESS=self.address)
        for user in ("daemon", "bin"):
            self.ctl("put", "k", "v", user=user)
        self.assert_fails(3, "polkit cannot be asked", "admin", "status", user="daemon")

        self.spawn(
            [sys.executable, "-m", "dbusmock", "--system", "--template", "polkitd"],
            stdout=subprocess.DEVNULL,
            env=self.environment(DBUS_SYSTEM_BUS_ADDRESS=self.address),
        )
        eventually(lambda: self.client.ask_bus("NameHasOwner", "org.freedesktop.PolicyKit1"), "the mock")
        self.allow("org.objectcache.manage-own")
        self.assert_fails(3, "org.objectcache.view-all", "admin", "status", user="daemon")
        for words in (
            ("clear", "cli", "--user", "bin"),
            ("clear", "unknown", "--user", "bin"),
            ("quota", "cli", "1G"),
        ):
            self.assert_fails(3, "org.objectcache.manage", "admin", *words, user="daemon")
        self.assertEqual(self.ctl_json("admin", "clear", "cli", user="daemon"), {"dropped": 1})

        self.allow("org.objectcache.manage", "org.objectcache.view-all")
        self.assertEqual(
            [app["objects"] for app in self.ctl_json("admin", "status", user="daemon")["apps"]], [0, 1]
        )
        self.assert_fails(1, "has no app", "admin", "clear", "unknown", "--user", "bin", user="daemon")
        self.assertEqual(self.ctl_json("admin", "clear", "cli", "--user", "bin", user="daemon"), {"dropped": 1})


if __name__ == "__main__":
    unittest.main()
