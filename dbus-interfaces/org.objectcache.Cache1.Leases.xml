<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!--
    Lets one client fill a miss while others wait, and keeps a slow fill from storing an outdated value. A
    write lease blocks fills while an app changes the data that its objects are computed from.
  -->
  <interface name="org.objectcache.Cache1.Leases">
    <!--
      Returns a lease to pass to Put, or 0 if the object is there to be read. While another client holds the
      lease, it waits. A lease ends with its put, Release, its timeout, its holder leaving the bus, or a
      write, removal or clear of the object. An invalidation cancels it if one of the put's tags matches.

      Options:
      * timeout (d or integer): seconds until the lease ends; 60 by default, at most 3,600.
      * wait (d or integer): seconds to wait before giving Conflict; 20 by default, at most 3,600.
    -->
    <method name="Acquire">
      <arg name="token" type="s" direction="in"/>
      <arg name="id" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="lease" type="t" direction="out"/>
    </method>

    <!-- Releases a lease, so that the next waiting client gets one. Call it after a failed put too. -->
    <method name="Release">
      <arg name="token" type="s" direction="in"/>
      <arg name="id" type="s" direction="in"/>
      <arg name="lease" type="t" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
    </method>

    <!--
      Call it before changing what objects with these tags were computed from. It drops them, and until the
      write ends, a put under a lease that has a matching tag gets Conflict. The write lease survives the
      daemon's death and a power cut. If its holder leaves the bus, an hour passes or the daemon restarts,
      it is abandoned. An app may have 256. Since version 2.

      Options:
      * possible-tags (as): further tags that the write may affect, depending on its outcome. They block
        puts too, but their objects are dropped only if the write is abandoned. Both lists together can have
        64 tags.
      * settle (d or integer): seconds for which an abandoned write may still take effect; 30 by default, at
        most 3,600.
    -->
    <method name="BeginWrite">
      <arg name="token" type="s" direction="in"/>
      <arg name="tags" type="as" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="lease" type="t" direction="out"/>
    </method>

    <!--
      Ends a write, whether it succeeded or not. Invalidates the tags that it began with and those given
      here, as Invalidate does, and returns how many objects that dropped. Pass the tags of BeginWrite
      again, in case the lease has already ended. Since version 2.
    -->
    <method name="EndWrite">
      <arg name="token" type="s" direction="in"/>
      <arg name="lease" type="t" direction="in"/>
      <arg name="tags" type="as" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="count" type="t" direction="out"/>
    </method>

    <!--
      Call it when the outcome of a write is unknown, such as after a timeout. It invalidates all of the
      write's tags, including the possible ones, blocks them for the settle time, and then invalidates them
      again. Since version 2.
    -->
    <method name="AbandonWrite">
      <arg name="token" type="s" direction="in"/>
      <arg name="lease" type="t" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="count" type="t" direction="out"/>
    </method>

    <!-- Grows when members or keys are added. It is the highest version that is named above, or else 1. -->
    <property name="Version" type="u" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
  </interface>
</node>
