"""NetworkManager and logind, mocked on a test's private bus."""

import os
import subprocess
import sys

from gi.repository import GLib
from sandbox import eventually

MANAGER = "org.freedesktop.NetworkManager"
LOGIN = "org.freedesktop.login1"


class DeviceState:
    """For mixing into a ServiceTest."""

    def mock(self, template, name):
        process = self.spawn(
            [sys.executable, "-m", "dbusmock", "--system", "--template", template],
            stdout=subprocess.DEVNULL,
            env={**os.environ, "DBUS_SYSTEM_BUS_ADDRESS": self.address},
        )
        eventually(lambda: self.client.ask_bus("NameHasOwner", name), name)
        return process

    def tell(self, name, interface, method, signature, *arguments):
        path = "/" + name.replace(".", "/")
        self.client.bus.call_sync(name, path, interface, method, GLib.Variant(signature, arguments), None, 0, -1)

    def network(self, state, connectivity):
        for name, value in (("State", state), ("Connectivity", connectivity)):
            self.tell(
                MANAGER, "org.freedesktop.DBus.Properties", "Set", "(ssv)", MANAGER, name, GLib.Variant("u", value)
            )

    def sleep_and_wake(self):
        for sleeping in (True, False):
            self.tell(
                LOGIN,
                "org.freedesktop.DBus.Mock",
                "EmitSignal",
                "(sssav)",
                f"{LOGIN}.Manager",
                "PrepareForSleep",
                "b",
                [GLib.Variant("b", sleeping)],
            )
