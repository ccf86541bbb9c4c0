<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef>
  <label>The series system of Guarro, section 3.1</label>
  <define-fault-tree name="Series">
    <define-gate name="S">
      <label>The system fails</label>
      <or><basic-event name="C1"/><basic-event name="C2"/></or>
    </define-gate>
  </define-fault-tree>
  <model-data>
    <define-basic-event name="C1">
      <label>Component 1 fails</label>
      <float value="0.5"/>
    </define-basic-event>
    <define-basic-event name="C2">
      <label>Component 2 fails</label>
      <float value="0.5"/>
    </define-basic-event>
  </model-data>
</opsa-mef>
