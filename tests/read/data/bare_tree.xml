<define-event-tree name="fire">
  <define-functional-event name="1"/>
  <define-functional-event name="2"/>
  <define-sequence name="0"/>
  <define-sequence name="1"/>
  <initial-state>
    <fork functional-event="1">
      <path state="+1">
        <collect-expression><float value="0.7"/></collect-expression>
        <fork functional-event="2"><path state="bypass"><sequence name="0"/></path></fork>
      </path>
      <path state="0"><collect-expression><float value="0.2"/></collect-expression><sequence name="0"/></path>
      <path state="-1"><collect-expression><float value="0.1"/></collect-expression><sequence name="1"/></path>
    </fork>
  </initial-state>
</define-event-tree>
