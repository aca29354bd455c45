<node>
  <interface name="org.example.Mirror">
    <method name="Numbers">
      <arg name="EINVAL" type="(ybnqiuxtd)"/>
      <arg type="(ybnqiuxtd)" direction="out"/>
    </method>
    <method name="Containers">
      <arg name="class" type="ay"/><arg name="errno" type="a{sv}"/><arg name="a b*/" type="a{i(asas)}"/><arg type="ao"/>
      <arg type="ay" direction="out"/><arg type="a{sv}" direction="out"/><arg type="a{i(asas)}" direction="out"/>
      <arg type="ao" direction="out"/>
    </method>
    <method name="delete"><arg name="file" type="h"/><arg type="h" direction="out"/></method>
    <method name="Hang"/>
    <method name="Refuse"/>
    <method name="Surprise"><arg type="i" direction="out"/></method>
    <property name="Volume" type="u" access="readwrite"/>
  </interface>
</node>
