<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!--
    Having objects on the device before they are asked for. A set is a named list of ids and URLs. While the
    situation KEY=VALUE holds, the set of that name is fetched in the background, and its members have the
    key's level. The set snapshot=NAME always counts, at level 60. The server's rankings are popular and
    popular=ROLE, at level 20.

    No method needs a network. A change is on disk, and the stored objects have their new levels, when it
    returns. Fetching goes on after that; Status waits for it.
  -->
  <interface name="org.objectcache.Cache1.Hoard">
    <!--
      Enters a situation, in place of the one that was set for the key. The key is "task" (level 50),
      "location" (40), "role" (30) or one that DefineKey has made. Calling it again tries again what has failed.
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
      Has a situation hold by itself. With both options, both must apply.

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

    <!-- Undoes Follow; with an empty value, for all of the key. -->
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
      * holds (b): false only for one that follows the device.
      * connection (s), between (s): as in Follow.
    -->
    <method name="Contexts">
      <arg name="token" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="situations" type="aa{sv}" direction="out"/>
      <arg name="keys" type="a(su)" direction="out"/>
    </method>

    <!--
      Adds up to 100,000 ids to the device's set KEY=VALUE or snapshot=NAME. An id that starts with http:// or
      https:// is fetched from the web, and any other from the app's server. If one is malformed, none is added.

      Options:
      * replace (b): take all other members out.
      * headers (as or a(say)), ca-certificates (ay or s), tags (as): for the set's URLs, as in Http.Fetch.
        The set keeps the last of these three that were not all empty.
    -->
    <method name="Add">
      <arg name="token" type="s" direction="in"/>
      <arg name="set" type="s" direction="in"/>
      <arg name="ids" type="as" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
    </method>

    <!-- Takes ids out of the device's set, and returns how many were in it. -->
    <method name="Remove">
      <arg name="token" type="s" direction="in"/>
      <arg name="set" type="s" direction="in"/>
      <arg name="ids" type="as" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="count" type="t" direction="out"/>
    </method>

    <!-- Removes the device's set. Its objects stay, at the level that is left to them. -->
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
      Add for the set snapshot=NAME, with replace. Whether all of it is there is for Status to say.

      Options:
      * headers (as or a(say)), ca-certificates (ay or s), tags (as): as in Add.
    -->
    <method name="CreateSnapshot">
      <arg name="token" type="s" direction="in"/>
      <arg name="name" type="s" direction="in"/>
      <arg name="ids" type="as" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
    </method>

    <!-- Drop for the set snapshot=NAME. -->
    <method name="RemoveSnapshot">
      <arg name="token" type="s" direction="in"/>
      <arg name="name" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="existed" type="b" direction="out"/>
    </method>

    <!--
      Whether the device can go offline now. It looks up every member.

      Options:
      * set (s): only this set. NotFound if there is none, and no such situation holds.
      * wait (seconds): first wait up to this long for fetching to end.

      The status has:
      * ready (b): that set is ready; or else every snapshot is, and the set of every situation that holds.
      * busy (b): waiting may change the answer.
      * error (s), problem (s): the last part of an error's name and a message, if it is not ready for a cause.
      * paused (s): why nothing is fetched now; empty if it is.
      * sets (aa{sv}), highest level first.
      * prediction (a{sv}): guesses, used, unused, bytes, used-bytes and allowance-left (all t).

      A set has:
      * name (s), level (x): the level is 0 while its situation does not hold.
      * state (s): "ready", "fetching", "waiting" (it goes on by itself), "incomplete" or "inactive".
      * objects (t), present (t), stale (t), bytes (t): the last two count among the present.
      * arriving (t): the bytes so far of what is on its way.
      * good-until-ms (x): when the first of the present stops being readable offline, if one will.
      * error (s), problem (s): why it is waiting or incomplete.
    -->
    <method name="Status">
      <arg name="token" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="status" type="a{sv}" direction="out"/>
    </method>

    <!--
      Tries again what is missing, stale or has failed.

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
      * metered (b), low-battery (b), power-saver (b): go on fetching in that condition. False by default.
      * popular (b): hoard the server's rankings. True by default.
      * predict-fetches (b): learn which URL follows which, and fetch it ahead. False by default.
      * allowance (integer): the bytes that guesses may fetch in a day; 32 MiB by default, and 0 for none.
    -->
    <method name="Configure">
      <arg name="token" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="settings" type="a{sv}" direction="out"/>
    </method>

    <!-- Grows when members or keys are added. This is version 1. -->
    <property name="Version" type="u" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
  </interface>
</node>
