<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!--
    An account says whose data something is. To act for one, append a slash and its name to the token of
    any call on another interface: TOKEN/alice. The call then reaches only that account's objects,
    responses, leases, sets, events and log entries. A name has up to 200 bytes and no control character.

    Without an account, a call reaches the objects that belong to none. Only Objects.Clear,
    Objects.Invalidate, write leases, Log.Erase and Hoard.Status then cover all accounts. Rules, situations
    and the update server belong to the whole app, and an account's objects are never synced.

    A daemon without this interface refuses such a token with AccessDenied.
  -->
  <interface name="org.objectcache.Cache1.Accounts">
    <!--
      Gives the account's background fetches their current credentials, which are stored sealed. Fetches
      that have been waiting since a 401 go on.

      Options:
      * origin (s): a URL, of which only the scheme, host and port count. Nobody else gets the headers.
      * headers (as or a(say)): as in Http.Fetch. They replace those that the account had for this origin.
    -->
    <method name="Set">
      <arg name="token" type="s" direction="in"/>
      <arg name="name" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
    </method>

    <!--
      The accounts that have objects, sets or credentials. Each has:
      * name (s).
      * origins (as): those that it has credentials for.
      * unauthorized (as): the origins that have answered a background fetch with 401.
    -->
    <method name="List">
      <arg name="token" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="accounts" type="aa{sv}" direction="out"/>
    </method>

    <!--
      Logs out. It erases the account's objects, pins, sets, credentials, log entries and predictions, and
      ends its fetches. Connections that have acted for the account get AccessDenied for it until the next
      Set, so calls that they had queued store nothing.
    -->
    <method name="Remove">
      <arg name="token" type="s" direction="in"/>
      <arg name="name" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="existed" type="b" direction="out"/>
    </method>

    <!-- Grows when members or keys are added. It is the highest version that is named above, or else 1. -->
    <property name="Version" type="u" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
  </interface>
</node>
