<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef>
  <label>The product of Guarro, section 3</label>
  <define-fault-tree name="Product">
    <define-gate name="AB">
      <label>Both events occur</label>
      <and><basic-event name="A"/><basic-event name="B"/></and>
    </define-gate>
  </define-fault-tree>
  <model-data>
    <define-basic-event name="A">
      <label>The first event</label>
      <float value="0.3"/>
    </define-basic-event>
    <define-basic-event name="B">
      <label>The second event</label>
      <float value="0.4"/>
    </define-basic-event>
  </model-data>
</opsa-mef>
