<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!--
    GetMany and PutMany of the Objects interface, with their records packed into bytes. The bus takes
    longer to check a dictionary than to carry a kibibyte, so the C++ library uses these; other clients
    need not.

    A number is LEB128 of its 64-bit two's complement. Text is a length and bytes, a list is a count and
    items, and an optional value (marked ?) follows the number 0 or 1. Times are in milliseconds. A record
    is two texts: its data, then its fields. Ignore what follows the fields that you know.

    The fields of an answer begin with its kind:
    * 0: a miss.
    * 1: an object, with type, size, version, level, stale, stored, created, modified, tags, time left?,
      stamp?, HTTP status and pending.
    * 2: deferred; read it with Objects.Get.
    * 3: a failure, with the last part of an error's name. The data is the message.
    * 4: the app's server may have it; ask again with ask-server, or with Objects.Get.
  -->
  <interface name="org.objectcache.Cache1.Packed">
    <!--
      One answer for each id, with the options and limits of Objects.GetMany. It waits for the network only
      with this option:
      * ask-server (b): ask the app's server for what is missing.
    -->
    <method name="Get">
      <arg name="token" type="s" direction="in"/>
      <arg name="ids" type="as" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="answers" type="ay" direction="out"/>
    </method>

    <!-- Since version 2. As Get, but if there is a file, the answers are in that, which is faster for many. -->
    <method name="GetMany">
      <arg name="token" type="s" direction="in"/>
      <arg name="ids" type="as" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="answers" type="ay" direction="out"/>
      <arg name="file" type="ah" direction="out"/>
    </method>

    <!--
      One answer for each record, with the limits of Objects.PutMany. A record's fields are id, type, ttl?,
      level, tags, pin?, durable, if-version?, lease? and fill-only. Any later option of Objects.Put follows,
      in the order in which that method lists them.
      * file (h): since version 2, a memfd with the seal F_SEAL_WRITE that has the records instead.
    -->
    <method name="Put">
      <arg name="token" type="s" direction="in"/>
      <arg name="records" type="ay" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="answers" type="ay" direction="out"/>
    </method>

    <!-- Grows when members or keys are added. It is the highest version that is named above, or else 1. -->
    <property name="Version" type="u" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
  </interface>
</node>
