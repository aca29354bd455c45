<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!--
    An app's update server. While it has one, each put and removal is a change that waits in a durable
    outbox until the server has it, a miss asks the server, and the server reports outdated copies.
    Methods that take an id give NotFound if it has no such change or conflict. Retry and Discard act on
    all changes of an atomic group; see Objects.Commit.
  -->
  <interface name="org.objectcache.Cache1.Sync">
    <!--
      Binds the app to a server at an https, http or tcp URL. It needs no network, and costs nothing if
      nothing changes. If the app has had a user, it waits up to four seconds for the server to say whose a new
      credential is. Unless that is the same user, the previous user's objects are hidden; their copies are dropped
      once the server has confirmed that it has them. Another user's credential gives Conflict while there are
      unsent changes or conflicts.

      Options:
      * credential (s): as the server's administrator has made it. A tcp URL takes none.
      * allow-insecure (b): allow http or tcp to another machine.
      * ca-certificates (s): PEM certificates to trust in place of the system's.
      * force (b): hand unsent changes and conflicts over to another user.
      * adopt (b): also send what the app put or removed while it had no server, and its orphans. With force,
        also what is hidden of earlier users. Since version 2.
    -->
    <method name="SetServer">
      <arg name="token" type="s" direction="in"/>
      <arg name="url" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
    </method>

    <!--
      Unbinds the app. Its objects stay. Gives Conflict while there are unsent changes or conflicts.

      Options:
      * force (b): discard them.
    -->
    <method name="RemoveServer">
      <arg name="token" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="existed" type="b" direction="out"/>
    </method>

    <!--
      Keys of status:
      * url (s): empty if the app has no server.
      * coherent (b): the server's reports are arriving, and all so far have been applied.
      * problem (s): why it is not coherent, or why changes are waiting.
      * pending (t): unsent changes and tag invalidations.
      * refused (t): those among them that wait for Retry or Discard.
      * conflicts (t): losing versions that are kept.

      Since version 2:
      * user (s): as the server names them; empty until it has accepted the credential.
      * orphans (t): the user's objects that this device has and a new or emptied server lacks.
      * collections (a{sv}): how far the device is with the objects that replicate=1 rules match.
      * hidden (t): earlier users' objects, changes and conflicts, kept out of sight until that user is back.

      Keys of collections:
      * enabled (b): the app has such a rule.
      * complete (b): the server has listed them all, and the device holds the latest version that it knows.
      * fits (b): false if some stay on the server because the pinned share is full.
      * objects (t), present (t): how many the server has listed, and how many of those are here and not stale.
      * missing-bytes (t): the size of the others.
    -->
    <method name="Status">
      <arg name="token" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="status" type="a{sv}" direction="out"/>
    </method>

    <!--
      Sends changes and the request log, receives updates, completes the collections, and answers when done; call
      it with a long timeout. Gives Offline if there is no server or it is unreachable, and AccessDenied if
      the server refuses the credential.

      Keys of report:
      * sent (t), received (t): changes that the server took, and objects that were downloaded.
      * skipped (t): objects that there was no room for.
      * failed (t): changes that the server refused or failed, which are still pending.
      * conflicts (t): losing versions that are kept, also from before.
    -->
    <method name="Sync">
      <arg name="token" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="report" type="a{sv}" direction="out"/>
    </method>

    <!--
      One page of the objects on the server whose id matches an RE2 pattern anywhere, in byte order: the user's
      own and the published ones. It downloads none of them, and fails as Sync does. It takes the options after
      and limit of Objects.List, and a page may be short or empty as there. Since version 2.

      Keys of an object:
      * id (s), size (t).
      * published (b): it is the app's, for all users, and not this user's own.
    -->
    <method name="ListRemote">
      <arg name="token" type="s" direction="in"/>
      <arg name="pattern" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="objects" type="aa{sv}" direction="out"/>
      <arg name="next" type="s" direction="out"/>
    </method>

    <!--
      One page of the unsent changes, oldest first. It takes the options after and limit of Objects.List.

      Keys of a change:
      * id (s), removal (b), size (t), time-ms (x).
      * refused (b): it is not sent again without Retry.
      * problem (s): the server's last error for it.
      * group (t): the same for all changes of one Objects.Commit, and absent for others. Since version 2.
    -->
    <method name="Pending">
      <arg name="token" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="changes" type="aa{sv}" direction="out"/>
      <arg name="next" type="s" direction="out"/>
    </method>

    <!-- Resends an id's change. -->
    <method name="Retry">
      <arg name="token" type="s" direction="in"/>
      <arg name="id" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
    </method>

    <!-- Discards an id's unsent change. The next read asks the server. -->
    <method name="Discard">
      <arg name="token" type="s" direction="in"/>
      <arg name="id" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
    </method>

    <!--
      One page of the versions that lost a conflict, oldest first, with the options of Pending. An id can
      have several.

      Keys of a conflict:
      * loser (s): "mine" for this device's version, or "theirs" for the server's.
      * removal (b): the losing change removed the object, so it has no bytes.
      * id (s), type (s), size (t), time-ms (x).
      * group (t): the same for all conflicts of one Objects.Commit, and absent for others. Since version 2.
    -->
    <method name="Conflicts">
      <arg name="token" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="conflicts" type="aa{sv}" direction="out"/>
      <arg name="next" type="s" direction="out"/>
    </method>

    <!-- The bytes that lost an id's latest conflict, as a read-only descriptor. -->
    <method name="ReadConflict">
      <arg name="token" type="s" direction="in"/>
      <arg name="id" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="file" type="h" direction="out"/>
      <arg name="conflict" type="a{sv}" direction="out"/>
    </method>

    <!--
      Resolves an id's latest conflict by keeping "mine" or "theirs". Keeping the loser makes it a new
      change, with all that is left of its atomic group; giving it up leaves the rest as conflicts. The answer is
      how many conflicts the id still has.
    -->
    <method name="Resolve">
      <arg name="token" type="s" direction="in"/>
      <arg name="id" type="s" direction="in"/>
      <arg name="keep" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="earlier" type="t" direction="out"/>
    </method>

    <!--
      One page of the ids of the orphans, with the options of Pending. An orphan is an object of the user's that
      this device has and a new or emptied server lacks. It stays readable, and safe from eviction, until the
      app sends or drops it. Since version 2.
    -->
    <method name="Orphans">
      <arg name="token" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="ids" type="as" direction="out"/>
      <arg name="next" type="s" direction="out"/>
    </method>

    <!--
      Turns the orphans whose id matches an RE2 pattern anywhere into changes, and answers how many that was.
      Since version 2.
    -->
    <method name="SendOrphans">
      <arg name="token" type="s" direction="in"/>
      <arg name="pattern" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="count" type="t" direction="out"/>
    </method>

    <!--
      Drops the orphans whose id matches an RE2 pattern anywhere, and answers how many that was. Since version 2.
    -->
    <method name="DropOrphans">
      <arg name="token" type="s" direction="in"/>
      <arg name="pattern" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="count" type="t" direction="out"/>
    </method>

    <!-- Drops what is hidden of earlier users, and answers how much that was. Since version 2. -->
    <method name="DropHidden">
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
