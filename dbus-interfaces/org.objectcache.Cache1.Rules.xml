<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!--
    Options for the objects whose id an RE2 pattern matches anywhere. An app has one rule per pattern. A
    change is on disk, and applied to what is stored, when the call returns; a bad pattern or value changes
    nothing.

    Rule options (all values are strings; unknown names are kept for the app):
    * objectValidFor, requestValidFor: how long objects and log entries are kept. A bare number is minutes,
      or write 90s, 2h or 7d. 0, the default, means no expiry, and a negative value means "do not keep".
    * overwriteObjectDuplicates: 0 keeps earlier versions. The default is 1.
    * overwriteRequestDuplicates: 0 logs each request by itself. The default is 1.
    * sendRequest: 0 marks log entries as not to leave the device. The default is 1.
    * level: the minimum level of matching objects, 10 to 60.
    * sync: 0 hides the objects from the app's update server. The default is 1.
    * conflictWinner: "server", the default, or "device".
    * admission: when a copy from the update server is cached: "always", the default, "response-time" or
      "counts".
    * admissionWindow: how many recent reads and updates the admission rule considers. The default is 10.
    * priority: rules with a higher one come first. The default is 0.
  -->
  <interface name="org.objectcache.Cache1.Rules">
    <!-- Sets these options and keeps the rule's others. The warnings name options that look misspelt. -->
    <method name="Add">
      <arg name="token" type="s" direction="in"/>
      <arg name="pattern" type="s" direction="in"/>
      <arg name="rule_options" type="a{ss}" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="warnings" type="as" direction="out"/>
    </method>

    <!-- Sets only the options that the rule does not have yet. -->
    <method name="Extend">
      <arg name="token" type="s" direction="in"/>
      <arg name="pattern" type="s" direction="in"/>
      <arg name="rule_options" type="a{ss}" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="warnings" type="as" direction="out"/>
    </method>

    <!-- Makes these the rule's only options. -->
    <method name="Replace">
      <arg name="token" type="s" direction="in"/>
      <arg name="pattern" type="s" direction="in"/>
      <arg name="rule_options" type="a{ss}" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="warnings" type="as" direction="out"/>
    </method>

    <!-- Removes a rule. -->
    <method name="Remove">
      <arg name="token" type="s" direction="in"/>
      <arg name="pattern" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="existed" type="b" direction="out"/>
    </method>

    <!-- All rules by priority and pattern length, and the order that SetOrder chose. -->
    <method name="List">
      <arg name="token" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="rules" type="a(sa{ss})" direction="out"/>
      <arg name="order" type="s" direction="out"/>
    </method>

    <!--
      Each option that applies to an id: name, value, whether it comes from a rule or is the default, and
      that rule's pattern.
    -->
    <method name="Explain">
      <arg name="token" type="s" direction="in"/>
      <arg name="id" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="effective" type="a(ssbs)" direction="out"/>
    </method>

    <!--
      Chooses how rules of equal priority are ranked. With "pattern-length", the default, the longer pattern
      wins. "match-count" and "match-length" first compare how often, or at what length, each pattern
      matches the id.
    -->
    <method name="SetOrder">
      <arg name="token" type="s" direction="in"/>
      <arg name="order" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
    </method>

    <!--
      Returns the admission figures for an id, whether or not it is cached. Gives NotFound if no admission
      rule applies. Since version 2.

      Figures:
      * reads (t), updates (t): in the sliding window.
      * frequency (d): the share of the broadcast's cycles that carry it; only if it last came that way.
      * read-time (d), update-time (d): seconds for one read without a copy, and one update of a copy; only
        once it has been fetched.
      * ratio (d): the total time of those reads, divided by that of those updates; infinite without
        updates.
      * keep (b): the decision.
    -->
    <method name="Admission">
      <arg name="token" type="s" direction="in"/>
      <arg name="id" type="s" direction="in"/>
      <arg name="options" type="a{sv}" direction="in"/>
      <arg name="figures" type="a{sv}" direction="out"/>
    </method>

    <!-- Grows when members or keys are added. It is the highest version that is named above, or else 1. -->
    <property name="Version" type="u" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
  </interface>
</node>
