<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!--
    Lets a client answer repeated reads from its own memory without ever returning a replaced value. The
    C++ library does this by itself.
  -->
  <interface name="org.objectcache.Cache1.WarmReads">
    <!--
      Returns two sealed files to map read-only. Both hold 32-bit words in the machine's byte order.
      generations holds "retired", "epoch" and 16,384 counters; lifeline holds one word.

      An object that was read after this call comes with a stamp. It is unchanged for as long as all of
      these hold:
      * the counter named by the stamp's upper half, plus epoch, equals its lower half, modulo 2^32;
      * retired is 0;
      * the lower 30 bits of the lifeline are not 0. The kernel clears them when the daemon dies.

      Count expires-in-ms on CLOCK_BOOTTIME, from before the read. When either of the last two conditions
      fails, drop everything and attach again.

      Options:
      * hot (b): since version 2, ask for the hot table, which holds the small objects that Packed.Get has
        recently returned to any process of the app.

      The hot table's words are "reserved", 16,384 slots of a hash and a position, and a ring of 2^20. The
      hash is the id's 32-bit FNV-1a, or 1 for 0, and is in one of the four slots from 4 * (hash mod 4,096)
      on. At the position, modulo the ring, is a length in bytes and then the record: the id, the daemon's
      uptime in milliseconds before the read, and an answer, all as in the Packed interface. Copy it. It is
      whole if afterwards reserved less the position, modulo 2^32, is at most 2^20. Then compare the id, and
      check the stamp and the lifetime.

      Keys of details:
      * hot (h), uptime-ms (x): the hot table and the daemon's uptime, if it has one to spare.
      * layout (u): 1 for the above. Do not use a layout that you do not know.
      * pipe (h): only where the kernel has no robust futexes. Then also poll this, which hangs up when the
        daemon dies.
    -->
    <method name="Attach">
      <arg name="token" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="generations" type="h" direction="out"/>
      <arg name="lifeline" type="h" direction="out"/>
      <arg name="details" type="a{sv}" direction="out"/>
    </method>

    <!--
      Counts warm reads, as up to 1,000 pairs of id and count, towards replacement, the request log and
      the hit ratio.
    -->
    <method name="Report">
      <arg name="token" type="s" direction="in"/>
      <arg name="hits" type="a(su)" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
    </method>

    <!-- Grows when members or keys are added. It is the highest version that is named above, or else 1. -->
    <property name="Version" type="u" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
  </interface>
</node>
