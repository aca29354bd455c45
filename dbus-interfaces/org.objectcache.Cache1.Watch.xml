<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!--
    Events about an app's objects. They are sent only to the connection that subscribed. A subscription
    ends with that connection or the daemon, so subscribe again when the bus name gets a new owner.
  -->
  <interface name="org.objectcache.Cache1.Watch">
    <!--
      Asks for events about the ids that an RE2 pattern matches anywhere. The caller chooses the number;
      using one again replaces that watch.
    -->
    <method name="Subscribe">
      <arg name="token" type="s" direction="in"/>
      <arg name="watch" type="u" direction="in"/>
      <arg name="pattern" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
    </method>

    <!-- Ends a watch. -->
    <method name="Unsubscribe">
      <arg name="token" type="s" direction="in"/>
      <arg name="watch" type="u" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
    </method>

    <!--
      Ignore kinds that you do not know.
      * "changed", "removed", "invalidated", "evicted": with the object's id and version.
      * "conflict", "refused": with the id of a change that met a conflict, or that the server refused.
      * "unauthorized": background fetches wait for Accounts.Set. The id is the account's name. Since version 2.
      * "cleared": the app's cache was cleared.
      * "resync": objects may have gone without an event.
      * "progress": the key collections of Sync.Status has changed. Since version 2.
      * "orphaned": the server lacks objects of the user's; see Sync.Orphans. Since version 2.
      * "revoked": the token was replaced, and the watch has ended.
    -->
    <signal name="Event">
      <arg name="watch" type="u"/>
      <arg name="kind" type="s"/>
      <arg name="id" type="s"/>
      <arg name="version" type="t"/>
    </signal>

    <!-- Grows when members or keys are added. It is the highest version that is named above, or else 1. -->
    <property name="Version" type="u" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
  </interface>
</node>
