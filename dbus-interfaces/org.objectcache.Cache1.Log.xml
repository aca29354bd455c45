<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!--
    An app's request log: its hits, misses and writes, as far as its rules allow. The oldest entries are
    dropped when it is full.
  -->
  <interface name="org.objectcache.Cache1.Log">
    <!--
      One page, oldest first. Each entry is its kind ("hit", "miss" or "write"), the id, how many requests
      it stands for, the time of the last in milliseconds since 1970, and whether the rules let it leave
      the device. The log is over when next is empty.

      Options:
      * after (s): next from the page before.
      * limit (integer): the most entries on the page; 1,000 by default.
    -->
    <method name="Read">
      <arg name="token" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="requests" type="a(sstxb)" direction="out"/>
      <arg name="next" type="s" direction="out"/>
    </method>

    <!-- Erases the log. -->
    <method name="Erase">
      <arg name="token" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
    </method>

    <!-- Grows when members or keys are added. It is the highest version that is named above, or else 1. -->
    <property name="Version" type="u" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
  </interface>
</node>
