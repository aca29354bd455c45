"""NetworkManager, logind and the power services, mocked on a test's private bus."""

import contextlib
import functools
import itertools
import os
import subprocess
import sys

from gi.repository import GLib
from sandbox import eventually

MANAGER = "org.freedesktop.NetworkManager"
MANAGER_PATH = "/org/freedesktop/NetworkManager"
LOGIN = "org.freedesktop.login1"
POWER = "org.freedesktop.UPower"
MOCK = "org.freedesktop.DBus.Mock"
NUMBERS = itertools.count()


class DeviceState:
    """For mixing into a ServiceTest."""

    def mock(self, template, name):
        return self.mock_with(["--template", template], name)

    def mock_with(self, words, name):
        process = self.spawn(
            [sys.executable, "-m", "dbusmock", "--system", *words],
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

    def set_property(self, service, path, interface, name, value):
        """Adds it, if the template has none of that name."""
        call = functools.partial(self.client.bus.call_sync, service, path)
        arguments = GLib.Variant("(ssv)", (interface, name, value))
        with contextlib.suppress(GLib.Error):
            call(MOCK, "AddProperty", arguments, None, 0, -1)
        call("org.freedesktop.DBus.Properties", "Set", arguments, None, 0, -1)

    def meter(self, metered):
        """NetworkManager's number: 1 is yes, 2 no, 3 guessed yes and 4 guessed no."""
        self.set_property(MANAGER, MANAGER_PATH, MANAGER, "Metered", GLib.Variant("u", metered))

    def connect_to(self, *names):
        paths = [f"{MANAGER_PATH}/ActiveConnection/{next(NUMBERS)}" for _ in names]
        for path, name in zip(paths, names):
            properties = {"Id": GLib.Variant("s", name)}
            self.tell(
                MANAGER, MOCK, "AddObject", "(ssa{sv}a(ssss))", path, f"{MANAGER}.Connection.Active", properties, []
            )
        self.set_property(MANAGER, MANAGER_PATH, MANAGER, "ActiveConnections", GLib.Variant("ao", paths))

    def battery(self, on_battery, warning):
        path = "/org/freedesktop/UPower"
        self.set_property(POWER, path, POWER, "OnBattery", GLib.Variant("b", on_battery))
        level = GLib.Variant("u", warning)
        self.set_property(POWER, f"{path}/devices/DisplayDevice", f"{POWER}.Device", "WarningLevel", level)

    def mock_profiles(self, name):
        """A function that switches the profile."""
        path = "/" + name.replace(".", "/")
        self.mock_with([name, path, name], name)
        return lambda profile: self.set_property(name, path, name, "ActiveProfile", GLib.Variant("s", profile))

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
