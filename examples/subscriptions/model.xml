<!-- A subscription ties one person to one magazine. Each list reads one row or one column of those ties. -->
<cachemodel>
  <index name="Ties"/>

  <interface name="org.example.Subscription">
    <method name="GetTitle" access="r"/>
    <method name="GetSubscriberList" access="r" compare="unordered">
      <model index="Ties" ifun="(all, $this$.unescaped)"/>
    </method>
  </interface>

  <interface name="org.example.Subscriber">
    <method name="GetID" access="r"/>
    <method name="GetSubscriptionList" access="r" compare="unordered">
      <model index="Ties" ifun="($this$.unescaped, all)"/>
    </method>
    <method name="AddSubscription" access="w">
      <param name="title"/>
      <model index="Ties" ifun="($this$.unescaped, $title$)"/>
    </method>
    <method name="RemoveSubscription" access="w">
      <param name="title"/>
      <model index="Ties" ifun="($this$.unescaped, $title$)"/>
    </method>
  </interface>
</cachemodel>
