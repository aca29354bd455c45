<cachemodel>
  <index name="&quot;??/ ü \"/>
  <interface name="Mirror">
    <method name="numbers" access="r"/>
    <method name="Containers" access="r">
      <param name="class"/>
      <model index="&quot;??/ ü \" ifun="$class$"/>
    </method>
    <method name="delete" access="r" cacheable="false"/>
    <method name="Surprise" access="r"/>
    <method name="getVolume" access="r"><model index="&quot;??/ ü \" ifun="$this$.getName()"/></method>
    <method name="setVolume" access="w"><model index="&quot;??/ ü \" ifun="$this$.name"/></method>
    <method name="Hang" access="w"><model index="&quot;??/ ü \" ifun="all"/></method>
    <method name="Refuse" access="w"><model index="&quot;??/ ü \" ifun="all"/></method>
  </interface>
</cachemodel>
