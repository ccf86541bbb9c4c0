<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef>
  <label>The pairs C1 to C5 of Pedroni and Zio (2013), Table III. Read it with model.xml.</label>
  <define-fault-tree name="Pairs">
    <define-gate name="C1">
      <label>B1 and B6</label>
      <and><basic-event name="B1"/><basic-event name="B6"/></and>
    </define-gate>
    <define-gate name="C2">
      <label>B1 and B5</label>
      <and><basic-event name="B1"/><basic-event name="B5"/></and>
    </define-gate>
    <define-gate name="C3">
      <label>B2 and B5</label>
      <and><basic-event name="B2"/><basic-event name="B5"/></and>
    </define-gate>
    <define-gate name="C4">
      <label>B4 or B5</label>
      <or><basic-event name="B4"/><basic-event name="B5"/></or>
    </define-gate>
    <define-gate name="C5">
      <label>B2 or B3</label>
      <or><basic-event name="B2"/><basic-event name="B3"/></or>
    </define-gate>
  </define-fault-tree>
</opsa-mef>
