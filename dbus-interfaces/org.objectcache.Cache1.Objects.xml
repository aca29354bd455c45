<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!--
    An app's objects. An id is 1 to 8,192 bytes of UTF-8.

    Keys of info, which describes an object:
    * size (t), version (t), level (u): a version is never reused within an app; level 60 is pinned.
    * created-ms (x), modified-ms (x): milliseconds since 1970.
    * id (s): in listings and from Stat.
    * type (s), tags (as): if it has any.
    * expires-in-ms (x): if it has a lifetime; 0 or less when that is over.
    * stale (b): true if the lifetime is over, or the object is replicated and its successor is on the way.
    * stored (b): false if a put left nothing, because a rule forbids keeping the object or a later change
      arrived during its transfer.
    * pending (b): true for a change that the app's server does not have yet; see the Sync interface.
    * stamp (t): for warm reads; see the WarmReads interface.
  -->
  <interface name="org.objectcache.Cache1.Objects">
    <!--
      Stores up to 8 MiB. Gives TooLarge for an object larger than the budget or quota, and NoSpace if
      eviction cannot free enough space or the disk is full. A refused put evicts nothing.

      Options:
      * type (s): free text of up to 1 KiB.
      * ttl (d or integer): the lifetime in seconds; 0 means no expiry. Without it the rules decide.
      * level (integer): 10 to 60; 60 pins.
      * tags (as): up to 64, each "Index/element/..." of up to 1 KiB.
      * pin (b): without it, the object keeps the pin of the one that it replaces.
      * durable (b): answer only when the object would survive a power cut.
      * if-version (integer): give Conflict unless this is the current version; 0 stands for absent or
        expired.
      * lease (integer): give Conflict unless this lease on the id still holds.
      * fill-only (b): store the object without sending it to the app's update server.
    -->
    <method name="Put">
      <arg name="token" type="s" direction="in"/>
      <arg name="id" type="s" direction="in"/>
      <arg name="data" type="ay" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="info" type="a{sv}" direction="out"/>
    </method>

    <!--
      Stores any amount from a regular file, pipe or socket, and answers when all of it has arrived; call it
      with a long timeout. A file is read from its start without moving its position, and must not change
      meanwhile. A stream that is silent for 60 seconds is abandoned. Other calls are served meanwhile, and
      one that writes, removes or invalidates the object wins.

      Options: those of Put, and
      * size (integer): how much to read. Give it for a stream: without it, a writer that dies looks like
        the end of the data, and room is made as data arrives, even if it turns out not to fit.
      * offset (integer): where to start in a regular file.
    -->
    <method name="PutFd">
      <arg name="token" type="s" direction="in"/>
      <arg name="id" type="s" direction="in"/>
      <arg name="source" type="h" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="info" type="a{sv}" direction="out"/>
    </method>

    <!--
      Stores up to 1,000 objects of 8 MiB in all, each an id, data and the options of Put. Each succeeds
      or fails by itself. Its outcome is its info, or else the keys error (s), which is the last part of
      an error's name, and message (s).
    -->
    <method name="PutMany">
      <arg name="token" type="s" direction="in"/>
      <arg name="objects" type="a(saya{sv})" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="outcomes" type="aa{sv}" direction="out"/>
    </method>

    <!--
      Makes an atomic group of up to 1,000 puts and removals: all of them, or none if it fails. The app's server
      applies the group wholly or not at all too, and it conflicts as a whole. Each change is an id, data and
      options, and no id may occur twice. The data may be 8 MiB in all; call it with a long timeout if there is a
      file. The answer has an info for each change, and a removal's has stored false. Since version 2.

      Options of a change: those of Put except lease and fill-only, and
      * remove (b): remove the object. The data must be empty, and only if-version applies.
      * size (integer), offset (integer): the bytes are this part of file, and the data must be empty.

      Options:
      * file (h): a regular file of any size, which must not change meanwhile.
    -->
    <method name="Commit">
      <arg name="token" type="s" direction="in"/>
      <arg name="changes" type="a(saya{sv})" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="infos" type="aa{sv}" direction="out"/>
    </method>

    <!--
      Reads an object. A miss, which includes an expired object, asks the app's server if that can be
      reached, and otherwise gives NotFound. An object above 8 MiB gives TooLarge.

      Options:
      * allow-stale (b): also return an expired object.
      * version (integer): read this version.
      * online (b): ask the app's server even after a hit; gives Offline if that fails, or there is none.
      * local-only (b): do not ask it after a miss.
      * again (b): this repeats a read that was deferred, so it is not counted or logged.
      * accept-fd (b): an object above 64 KiB, of any size, comes as the key fd (h) of info, with empty
        data.
    -->
    <method name="Get">
      <arg name="token" type="s" direction="in"/>
      <arg name="id" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="data" type="ay" direction="out"/>
      <arg name="info" type="a{sv}" direction="out"/>
    </method>

    <!--
      Reads an object of any size as a read-only, seekable descriptor, whose content never changes. The
      options are those of Get.
    -->
    <method name="GetFd">
      <arg name="token" type="s" direction="in"/>
      <arg name="id" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="file" type="h" direction="out"/>
      <arg name="info" type="a{sv}" direction="out"/>
    </method>

    <!--
      Reads up to 1,000 objects, with the options of Get. Each hit is an id, data and info, in the order
      of ids. Objects above 64 KiB, and those past 8 MiB in all, are named in deferred, to be read
      singly. The other ids were misses.
    -->
    <method name="GetMany">
      <arg name="token" type="s" direction="in"/>
      <arg name="ids" type="as" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="found" type="a(saya{sv})" direction="out"/>
      <arg name="deferred" type="as" direction="out"/>
    </method>

    <!--
      Describes an object, expired or not, without counting as a use.

      Options:
      * version (integer): describe this version.
    -->
    <method name="Stat">
      <arg name="token" type="s" direction="in"/>
      <arg name="id" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="info" type="a{sv}" direction="out"/>
    </method>

    <!--
      One page of the ids that an RE2 pattern matches anywhere, in byte order. A page may be short or
      empty; the listing is over when next is empty.

      Options:
      * after (s): next from the page before.
      * limit (integer): the most ids on the page; 1,000 by default.
      * allow-stale (b): include expired objects.
    -->
    <method name="List">
      <arg name="token" type="s" direction="in"/>
      <arg name="pattern" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="ids" type="as" direction="out"/>
      <arg name="next" type="s" direction="out"/>
    </method>

    <!-- Like List, with each object's info. -->
    <method name="ListInfo">
      <arg name="token" type="s" direction="in"/>
      <arg name="pattern" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="infos" type="aa{sv}" direction="out"/>
      <arg name="next" type="s" direction="out"/>
    </method>

    <!-- One page of the versions that are kept, newest first. It takes the options after and limit of List. -->
    <method name="Versions">
      <arg name="token" type="s" direction="in"/>
      <arg name="id" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="infos" type="aa{sv}" direction="out"/>
      <arg name="next" type="s" direction="out"/>
    </method>

    <!-- Keeps an object from being evicted. Gives NoSpace if the app has pinned as much as it may. -->
    <method name="Pin">
      <arg name="token" type="s" direction="in"/>
      <arg name="id" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="info" type="a{sv}" direction="out"/>
    </method>

    <!-- Removes the pin. The object falls to the level that its put or a rule gave it. -->
    <method name="Unpin">
      <arg name="token" type="s" direction="in"/>
      <arg name="id" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="info" type="a{sv}" direction="out"/>
    </method>

    <!--
      Removes an object with its earlier versions. Like Pin, Unpin, Invalidate and Clear, it answers when
      the change would survive a power cut.

      Options:
      * if-version (integer): give Conflict unless this is the current version.
      * local-only (b): drop this device's copy, and leave the server's. Gives Conflict for an unsent change.
    -->
    <method name="Remove">
      <arg name="token" type="s" direction="in"/>
      <arg name="id" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="existed" type="b" direction="out"/>
    </method>

    <!--
      Drops the objects, even pinned ones, that have a tag which matches one of the given tags. A call can
      give 64. "*" in either tag matches any element, and a shorter tag matches the longer tags that start
      with it. Unsent changes stay. With a server, the user's other devices do the same.

      Options:
      * local-only (b): only on this device.
    -->
    <method name="Invalidate">
      <arg name="token" type="s" direction="in"/>
      <arg name="tags" type="as" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="count" type="t" direction="out"/>
    </method>

    <!--
      Drops all objects. Unsent changes, rules and the request log stay.

      Options:
      * keep-pinned (b): leave the pinned ones.
    -->
    <method name="Clear">
      <arg name="token" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="count" type="t" direction="out"/>
    </method>

    <!-- Grows when members or keys are added. It is the highest version that is named above, or else 1. -->
    <property name="Version" type="u" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
  </interface>
</node>
