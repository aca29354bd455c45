<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!--
    Registration and tokens. An app is an app id of one user. Its token is the first argument of its
    calls, works only for that user, and is stored only as a hash.
  -->
  <interface name="org.objectcache.Cache1.Apps">
    <!--
      Registers an app and returns its token. The id is up to 200 letters, digits, "_", "." and "-", and
      does not start with the last two. An id that is registered already gives AccessDenied, unless the
      option is its token. So a caller that writes its own token down first can repeat the call after any
      crash.

      Options:
      * token (s): the new token, chosen by the caller: 32 random bytes as 64 lower-case hexadecimal
        digits. Without it the daemon makes one.
    -->
    <method name="Register">
      <arg name="app_id" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="token" type="s" direction="out"/>
    </method>

    <!--
      Registers an app again whose token is lost. Its objects, rules and log are erased first, so the
      caller learns nothing. The old token stops working, and the reset shows in the journal, in Status
      and in the error that the old token's holder gets from Register. Gives Conflict while a connection
      is using the old token or the app has pinned objects.

      Options:
      * token (s): the new token, chosen by the caller: 32 random bytes as 64 lower-case hexadecimal
        digits. Without it the daemon makes one.
    -->
    <method name="Recover">
      <arg name="app_id" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="token" type="s" direction="out"/>
    </method>

    <!--
      Replaces the token and keeps all data. The app's watches, leases and transfers end.

      Options:
      * token (s): the new token, chosen by the caller: 32 random bytes as 64 lower-case hexadecimal
        digits. Without it the daemon makes one.
    -->
    <method name="RotateToken">
      <arg name="token" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="new_token" type="s" direction="out"/>
    </method>

    <!--
      The budget, and the apps of the caller's user. Sizes are bytes on disk.

      Keys of store:
      * budget (t), used (t): the limit, and all that counts against it.
      * overhead (t): the part of used that is indexes, request logs and transfers under way.
      * other-users (t): the part that belongs to apps which are not listed.
      * policy (s): the replacement policy.

      Keys of each app:
      * app-id (s), uid (u), objects (t), bytes (t), hits (t), misses (t), evictions (t).
      * levels (a(utt)): level, objects and bytes.
      * quota (t): if it has one.
      * token-reset-ms (x): when its token was last replaced without the old one, if ever.
    -->
    <method name="Status">
      <arg name="token" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="store" type="a{sv}" direction="out"/>
      <arg name="apps" type="aa{sv}" direction="out"/>
    </method>

    <!--
      32 hexadecimal digits that name this store. Tokens are valid per store, so keep them under this
      name.
    -->
    <property name="StoreId" type="s" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>

    <!-- Grows when members or keys are added. It is the highest version that is named above, or else 1. -->
    <property name="Version" type="u" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
  </interface>
</node>
