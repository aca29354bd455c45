<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!--
    Lets one client fill a miss while others wait, and keeps a slow fill from storing a value that was
    overtaken. A write lease does the same for a change to whatever the values are computed from.
  -->
  <interface name="org.objectcache.Cache1.Leases">
    <!--
      Returns a lease to pass to Put, or 0 if the object is there to be read. While another client holds
      the lease, it waits. A lease ends with its put, Release, its timeout, its holder leaving the bus, or
      a write, removal or clear of the object. An invalidation voids it if one of the put's tags matches.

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

    <!-- Gives a lease up, so that the next client in line gets one. Call it also after a put that failed. -->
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
      * possible-tags (as): what the write may change besides, when only its outcome will tell. They bar
        puts too, but are dropped only if the write is abandoned. With the others, at most 64.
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
      The write is over, whether it worked or not. Invalidates the tags that it began with and those given
      here, as Invalidate does, and returns how many objects that dropped. Give the first ones again, in case
      the lease has ended meanwhile. Since version 2.
    -->
    <method name="EndWrite">
      <arg name="token" type="s" direction="in"/>
      <arg name="lease" type="t" direction="in"/>
      <arg name="tags" type="as" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="count" type="t" direction="out"/>
    </method>

    <!--
      Nobody knows whether the write is over, as after a timeout. Invalidates all its tags, possible ones too,
      bars them until it has settled, and then invalidates them again. Since version 2.
    -->
    <method name="AbandonWrite">
      <arg name="token" type="s" direction="in"/>
      <arg name="lease" type="t" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="count" type="t" direction="out"/>
    </method>

    <!-- Grows when members or keys are added. This is version 2. -->
    <property name="Version" type="u" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
  </interface>
</node>
