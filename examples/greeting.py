#!/usr/bin/python3
"""Stores and reads an object with nothing but Gio."""

import os
import secrets
from pathlib import Path
from typing import Any

from gi.repository import Gio, GLib

APP = "org.example.Python"
NAME = "org.objectcache.Cache1"

where = os.environ.get("OBJECTCACHE_BUS", "system")
if where in ("system", "session"):
    where = Gio.dbus_address_get_for_bus_sync(getattr(Gio.BusType, where.upper()))
flags = Gio.DBusConnectionFlags.AUTHENTICATION_CLIENT | Gio.DBusConnectionFlags.MESSAGE_BUS_CONNECTION
bus = Gio.DBusConnection.new_for_address_sync(where, flags)


def call(member: str, signature: str, *arguments: object) -> Any:
    interface, method = member.rsplit(".", 1)
    parameters = GLib.Variant(f"({signature})", arguments)
    return bus.call_sync(NAME, "/org/objectcache/Cache1", interface, method, parameters, None, 0, -1).unpack()


# The token is saved before the daemon hears of it, so registering can be repeated at every start.
(store,) = call("org.freedesktop.DBus.Properties.Get", "ss", f"{NAME}.Apps", "StoreId")
token_file = Path(GLib.get_user_state_dir(), "objectcache", store, f"{APP}.token")
if not token_file.exists():
    token_file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    GLib.file_set_contents_full(
        str(token_file), secrets.token_hex(32).encode(), GLib.FileSetContentsFlags.CONSISTENT, 0o600
    )
token = token_file.read_text().strip()
call(f"{NAME}.Apps.Register", "sa{sv}", APP, {"token": GLib.Variant("s", token)})

call(f"{NAME}.Objects.Put", "ssaya{sv}", token, "greeting", b"hello from Python", {"ttl": GLib.Variant("u", 3600)})
try:
    data, info = call(f"{NAME}.Objects.Get", "ssa{sv}", token, "greeting", {})
    print(bytes(data).decode())
except GLib.Error as error:
    if Gio.DBusError.get_remote_error(error) != f"{NAME}.Error.NotFound":
        raise
    print("a miss")
