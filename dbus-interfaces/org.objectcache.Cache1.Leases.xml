<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!--
    Lets one client fill a miss while others wait, and keeps a slow fill from storing a value that was
    overtaken.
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

    <!-- Grows when members or keys are added. This is version 1. -->
    <property name="Version" type="u" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
  </interface>
</node>
