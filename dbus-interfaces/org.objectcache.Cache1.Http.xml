<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!--
    Fetches http and https URLs through the app's cache, by the rules of RFC 9111. A response is stored
    as an object whose id is its URL or its cache key.

    A response comes in pieces, and no call takes longer than its `wait`. Fetch gives the first piece.
    For as long as a piece's info has `transfer`, pass that to Continue, on the same connection. One
    piece is the whole response if it arrives in time and has at most 8 MiB, or 1 MiB if it cannot be
    stored.

    The info of the first piece that has a head:
    * status (u), reason (s), http-version (s): the status line. No status is an error.
    * headers (a(say)): names and values. They describe the decoded body, and end with Cache-Status.
    * url (s): after redirects.
    * source (s): network, cache, or validated for a copy that the server has just confirmed.
    * stale (b): its lifetime is over, and the server has not confirmed it.
    * size (t): of the body, if that is known yet.
    * cookies (a(say)): the URL and the value of each Set-Cookie that a server has sent during this fetch.
      Feed these to a cookie jar, and not the headers, which may be old. Since version 2.

    The info of any piece:
    * transfer (t): present unless this is the last piece.
    * fd (h), fd-offset (t), fd-length (t): with accept-fd, this part of a read-only file may take the
      place of data. Read it with pread.
    * object (a{sv}): in the last piece, the info of the stored object, if there is one.
  -->
  <interface name="org.objectcache.Cache1.Http">
    <!--
      Starts a fetch. It fails with Offline if the server cannot be reached, or its answer breaks off, and
      no stored copy may be used; and with AccessDenied if the administrator forbids the address.

      Options, besides those of Continue:
      * method (s): GET by default.
      * headers (as or a(say)): each "Name: value", or a name and a value; at most 64 KiB.
      * body (ay or s): the request's body.
      * body-fd (h), body-offset (integer), body-size (integer): in its place, a part of a regular file.
      * cache-mode (s): default, no-store, reload, no-cache, force-cache, or only-if-cached, which gives
        NotFound on a miss.
      * follow (b): follow up to 20 redirects; true by default.
      * timeout (d or integer): seconds that the server may stay silent; 90 by default.
      * ca-certificates (ay or s): PEM certificates to trust in place of the system's.
      * level (integer), tags (as), pin (b): these add to what the stored object has.
      * transfer (integer): a number of your own for this fetch, so that you can cancel it before the first
        answer.
      * key (s): the id to store and find the response under, whatever the URL. Since version 2.
      * raw (b): leave the Content-Encoding as it was sent. Since version 2.
      * ignore-no-store (b): with pin, store the response although it says no-store. Since version 2.
    -->
    <method name="Fetch">
      <arg name="token" type="s" direction="in"/>
      <arg name="url" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="data" type="ay" direction="out"/>
      <arg name="info" type="a{sv}" direction="out"/>
    </method>

    <!--
      Returns the next piece. An error ends the fetch.

      Options:
      * wait (d or integer): seconds after which to answer even with nothing; 20 by default.
      * linger (d or integer): seconds after which to answer with what there is, if there is anything. Set
        it low for progress and streaming.
      * accept-fd (b): a large piece may come as a descriptor.
    -->
    <method name="Continue">
      <arg name="token" type="s" direction="in"/>
      <arg name="transfer" type="t" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="data" type="ay" direction="out"/>
      <arg name="info" type="a{sv}" direction="out"/>
    </method>

    <!--
      Ends a fetch, as leaving the bus does. A call that waits for it gets Failed. The download continues if
      other fetches share it.
    -->
    <method name="Cancel">
      <arg name="token" type="s" direction="in"/>
      <arg name="transfer" type="t" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
    </method>

    <!-- Grows when members or keys are added. It is the highest version that is named above, or else 1. -->
    <property name="Version" type="u" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
  </interface>
</node>
