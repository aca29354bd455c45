<cachemodel>
  <index name="Owner"/>
  <index name="Todo"/>

  <interface name="Todos">
    <!-- The lifetime bounds how long a change by another client goes unseen. -->
    <method name="list" access="r" lifetime="10m">
      <param name="owner"/>
      <model index="Owner" ifun="$owner$"/>
    </method>
    <method name="get" access="r" lifetime="10m">
      <param name="id"/>
      <model index="Todo" ifun="$id$"/>
    </method>
    <method name="add" access="w">
      <param name="owner"/>
      <param name="text"/>
      <model index="Owner" ifun="$owner$"/>
    </method>
    <!-- Only the answer says whose list has changed. -->
    <method name="finish" access="w">
      <param name="id"/>
      <model index="Todo" ifun="$id$"/>
      <model index="Owner" ifun="$result$.owner"/>
    </method>
  </interface>
</cachemodel>
