<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!--
    Prefetches objects for offline use. A set is a named list of ids and URLs. While the situation KEY=VALUE
    is current, the set of that name is fetched in the background, and its members have the key's level. The
    set snapshot=NAME is always active, at level 60. The server's rankings are popular and popular=ROLE, at
    level 20.

    No method needs a network. A change is on disk, and the stored objects have their new levels, when it
    returns. Downloads continue after that, and Status can wait for them.
  -->
  <interface name="org.objectcache.Cache1.Hoard">
    <!--
      Enters a situation, in place of the one that was set for the key. The key is "task" (level 50),
      "location" (40), "role" (30) or one that DefineKey has made. Calling it again retries the members that
      have failed.
    -->
    <method name="SetContext">
      <arg name="token" type="s" direction="in"/>
      <arg name="key" type="s" direction="in"/>
      <arg name="value" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
    </method>

    <!-- Leaves the situation that was set for the key. -->
    <method name="ClearContext">
      <arg name="token" type="s" direction="in"/>
      <arg name="key" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="existed" type="b" direction="out"/>
    </method>

    <!--
      Makes a situation current automatically, on a network or at a time of day. With both options, both
      must apply.

      Options:
      * connection (s): while NetworkManager has an active connection of this name.
      * between (s): in this part of each day, such as "08:00-17:30" or "22:00-06:00", in local time.
    -->
    <method name="Follow">
      <arg name="token" type="s" direction="in"/>
      <arg name="key" type="s" direction="in"/>
      <arg name="value" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
    </method>

    <!-- Undoes Follow. An empty value undoes it for all values of the key. -->
    <method name="Unfollow">
      <arg name="token" type="s" direction="in"/>
      <arg name="key" type="s" direction="in"/>
      <arg name="value" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="existed" type="b" direction="out"/>
    </method>

    <!-- Gives a key of the app's own a level from 11 to 59. 0 removes the key, with its situations. -->
    <method name="DefineKey">
      <arg name="token" type="s" direction="in"/>
      <arg name="key" type="s" direction="in"/>
      <arg name="level" type="u" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
    </method>

    <!--
      The situations, highest level first, and all keys with their levels.

      A situation has:
      * key (s), value (s), level (x).
      * cause (s): "app" if it was set, "server" for a role of the user, or "device" if it follows.
      * holds (b): whether it is current. It can be false only for a situation from Follow.
      * connection (s), between (s): as in Follow.
    -->
    <method name="Contexts">
      <arg name="token" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="situations" type="aa{sv}" direction="out"/>
      <arg name="keys" type="a(su)" direction="out"/>
    </method>

    <!--
      Adds up to 100,000 ids to the device's set KEY=VALUE or snapshot=NAME. An id that starts with http://
      or https:// is fetched from the web, and any other from the app's server. If one is malformed, none is
      added.

      Options:
      * replace (b): remove all other members.
      * headers (as or a(say)), ca-certificates (ay or s), tags (as): for the set's URLs, as in Http.Fetch.
      * raw (b), ignore-no-store (b): likewise; the second is for snapshots only. Since version 2.
        If all five are empty, the set keeps its earlier values. Otherwise all five are replaced.
      * keys (as): for each id, the key of Http.Fetch, or an empty one. Since version 2.
    -->
    <method name="Add">
      <arg name="token" type="s" direction="in"/>
      <arg name="set" type="s" direction="in"/>
      <arg name="ids" type="as" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
    </method>

    <!-- Removes ids from the device's set, and returns how many were in it. -->
    <method name="Remove">
      <arg name="token" type="s" direction="in"/>
      <arg name="set" type="s" direction="in"/>
      <arg name="ids" type="as" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="count" type="t" direction="out"/>
    </method>

    <!-- Removes the device's set. Its objects stay, at the highest level that still applies to them. -->
    <method name="Drop">
      <arg name="token" type="s" direction="in"/>
      <arg name="set" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="existed" type="b" direction="out"/>
    </method>

    <!--
      One page of a set, the device's members first. The list is over when next is empty.

      Options:
      * after (s): next from the page before.
      * limit (integer): the most members on the page; 200 by default, and at most.

      A member has:
      * id (s), from-server (b).
      * present (b): it can be read without a network.
      * size (t): 0 if it is not known.
      * problem (s): why it is not present, if that is known.
    -->
    <method name="Members">
      <arg name="token" type="s" direction="in"/>
      <arg name="set" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="members" type="aa{sv}" direction="out"/>
      <arg name="next" type="s" direction="out"/>
    </method>

    <!--
      The same as Add with replace, for the set snapshot=NAME. Use Status to learn whether it is complete.

      Options:
      * headers (as or a(say)), ca-certificates (ay or s), tags (as): as in Add.
    -->
    <method name="CreateSnapshot">
      <arg name="token" type="s" direction="in"/>
      <arg name="name" type="s" direction="in"/>
      <arg name="ids" type="as" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
    </method>

    <!-- The same as Drop, for the set snapshot=NAME. -->
    <method name="RemoveSnapshot">
      <arg name="token" type="s" direction="in"/>
      <arg name="name" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="existed" type="b" direction="out"/>
    </method>

    <!--
      Whether the device can go offline now. It looks up every member.

      Options:
      * set (s): only this set. Gives NotFound if the set does not exist and its situation is not current.
      * wait (seconds): first wait up to this long for fetching to end.

      The status has:
      * ready (b): the chosen set is ready. Without the option set, every snapshot and the set of every
        current situation is ready.
      * busy (b): waiting may change the answer.
      * error (s), problem (s): the last part of an error's name and a message, if a problem keeps it from
        being ready.
      * paused (s): why hoarding is paused; empty if it is not.
      * sets (aa{sv}), highest level first.
      * prediction (a{sv}): guesses, used, unused, bytes, used-bytes and allowance-left (all t).

      A set has:
      * name (s), level (x): the level is 0 while its situation is not current.
      * state (s): "ready", "fetching", "waiting" (it will continue by itself), "incomplete" or "inactive".
      * objects (t), present (t), stale (t), bytes (t): stale and bytes cover only the members that are
        present.
      * arriving (t): the bytes received so far by downloads in progress.
      * good-until-ms (x): when the first present member stops being readable offline, if any will.
      * error (s), problem (s): why it is waiting or incomplete.
      * account (s): whose set it is, if anyone's. Since version 2.
      * gone (t): how many present members their server no longer has. Since version 2.
    -->
    <method name="Status">
      <arg name="token" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="status" type="a{sv}" direction="out"/>
    </method>

    <!--
      Retries the members that are missing, stale or have failed.

      Options:
      * set (s): only this set.
    -->
    <method name="Fetch">
      <arg name="token" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
    </method>

    <!--
      Changes the settings that are given, and returns all.

      Options:
      * metered (b), low-battery (b), power-saver (b): keep prefetching in that condition. False by default.
      * popular (b): prefetch the server's most read objects. True by default.
      * predict-fetches (b): learn which URL follows which, and prefetch it. False by default.
      * allowance (integer): the bytes that predictions may download in a day; 32 MiB by default, and 0 for
        none.
    -->
    <method name="Configure">
      <arg name="token" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="settings" type="a{sv}" direction="out"/>
    </method>

    <!-- Grows when members or keys are added. It is the highest version that is named above, or else 1. -->
    <property name="Version" type="u" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
  </interface>
</node>
