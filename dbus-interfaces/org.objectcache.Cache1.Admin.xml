<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!--
    All users' apps, by size and count; never their ids or content. No token is needed. A call is allowed
    for root, for a caller that shows the key, and on the system bus for whoever polkit allows:
    org.objectcache.view-all for Status, org.objectcache.manage-own for clearing, removing or resetting
    one's own app, and org.objectcache.manage for the rest. Polkit asks for a password only if the message
    allows interactive authorization.

    Every method takes the option:
    * key (s): the first line of KeyFile.
  -->
  <interface name="org.objectcache.Cache1.Admin">
    <!-- As Apps.Status, for all users. -->
    <method name="Status">
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="store" type="a{sv}" direction="out"/>
      <arg name="apps" type="aa{sv}" direction="out"/>
    </method>

    <!--
      Limits an app, in place of the configuration's quota; 0 goes back to that. The limit survives
      restarts.
    -->
    <method name="SetQuota">
      <arg name="uid" type="u" direction="in"/>
      <arg name="app_id" type="s" direction="in"/>
      <arg name="bytes" type="t" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
    </method>

    <!--
      Drops an app's objects.

      Options:
      * force (b): drop pinned objects too. Without it, an app that has any gives Conflict.
    -->
    <method name="ClearApp">
      <arg name="uid" type="u" direction="in"/>
      <arg name="app_id" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="count" type="t" direction="out"/>
    </method>

    <!--
      Removes an app with its objects, rules, log and token.

      Options:
      * force (b): drop pinned objects too. Without it, an app that has any gives Conflict.
    -->
    <method name="RemoveApp">
      <arg name="uid" type="u" direction="in"/>
      <arg name="app_id" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="count" type="t" direction="out"/>
    </method>

    <!-- Revokes an app's token for a new one, and keeps its data. The reset is logged and shows in Status. -->
    <method name="ResetToken">
      <arg name="uid" type="u" direction="in"/>
      <arg name="app_id" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="token" type="s" direction="out"/>
    </method>

    <!--
      Since version 2. Reads the whole store while other calls go on, and drops the objects that are
      damaged. Each problem is a sentence for people; there are none if the store is sound.
    -->
    <method name="Verify">
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="objects" type="t" direction="out"/>
      <arg name="bytes" type="t" direction="out"/>
      <arg name="problems" type="as" direction="out"/>
    </method>

    <!--
      The path of a file in the store's folder. Whoever can read it could read the store too, and so
      counts as an administrator. The key changes at each start.
    -->
    <property name="KeyFile" type="s" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>

    <!-- Grows when members or keys are added. It is the highest version that is named above, or else 1. -->
    <property name="Version" type="u" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
  </interface>
</node>
