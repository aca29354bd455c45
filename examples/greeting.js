#!/usr/bin/env -S gjs -m
// Stores and reads an object from GJS.

import Gio from 'gi://Gio';
import GLib from 'gi://GLib';

const APP = 'org.example.Gjs';
const NAME = 'org.objectcache.Cache1';

let where = GLib.getenv('OBJECTCACHE_BUS') ?? 'system';
if (where === 'system' || where === 'session')
    where = Gio.dbus_address_get_for_bus_sync(Gio.BusType[where.toUpperCase()], null);
const flags = Gio.DBusConnectionFlags.AUTHENTICATION_CLIENT | Gio.DBusConnectionFlags.MESSAGE_BUS_CONNECTION;
const bus = Gio.DBusConnection.new_for_address_sync(where, flags, null, null);

function call(iface, method, signature, ...args) {
    const parameters = new GLib.Variant(`(${signature})`, args);
    return bus.call_sync(NAME, '/org/objectcache/Cache1', iface, method, parameters, null, 0, -1, null).recursiveUnpack();
}

// The token is saved before the daemon hears of it, so registering can be repeated at every start.
const [store] = call('org.freedesktop.DBus.Properties', 'Get', 'ss', `${NAME}.Apps`, 'StoreId');
const folder = `${GLib.get_user_state_dir()}/objectcache/${store}`;
const tokenFile = `${folder}/${APP}.token`;
if (!GLib.file_test(tokenFile, GLib.FileTest.EXISTS)) {
    const random = Gio.File.new_for_path('/dev/urandom').read(null).read_bytes(32, null);
    GLib.mkdir_with_parents(folder, 0o700);
    GLib.file_set_contents_full(tokenFile, GLib.compute_checksum_for_bytes(GLib.ChecksumType.SHA256, random),
        GLib.FileSetContentsFlags.CONSISTENT, 0o600);
}
const token = new TextDecoder().decode(GLib.file_get_contents(tokenFile)[1]).trim();
call(`${NAME}.Apps`, 'Register', 'sa{sv}', APP, {token: new GLib.Variant('s', token)});

call(`${NAME}.Objects`, 'Put', 'ssaya{sv}', token, 'greeting', new TextEncoder().encode('hello from GJS'),
    {ttl: new GLib.Variant('u', 3600)});
const [data] = call(`${NAME}.Objects`, 'Get', 'ssa{sv}', token, 'greeting', {});
print(new TextDecoder().decode(data));
