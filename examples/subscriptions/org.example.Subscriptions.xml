<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!-- A magazine, at /org/example/Subscription/TITLE. -->
  <interface name="org.example.Subscription">
    <method name="GetTitle"><arg name="title" type="s" direction="out"/></method>
    <method name="GetSubscriberList"><arg name="ids" type="as" direction="out"/></method>
  </interface>

  <!-- A person, at /org/example/Subscriber/ID. -->
  <interface name="org.example.Subscriber">
    <method name="GetID"><arg name="id" type="s" direction="out"/></method>
    <method name="GetSubscriptionList"><arg name="titles" type="as" direction="out"/></method>
    <method name="AddSubscription"><arg name="title" type="s" direction="in"/></method>
    <method name="RemoveSubscription"><arg name="title" type="s" direction="in"/></method>
  </interface>
</node>
