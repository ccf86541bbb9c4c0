<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef>
  <label>The worked example of Pedroni and Zio (2013), section 2.2</label>
  <define-fault-tree name="Two-events">
    <define-gate name="Z">
      <label>Both events occur</label>
      <and><basic-event name="B1"/><basic-event name="B2"/></and>
    </define-gate>
  </define-fault-tree>
  <model-data>
    <define-basic-event name="B1">
      <label>The first event</label>
      <float value="0.45"/>
    </define-basic-event>
    <define-basic-event name="B2">
      <label>The second event</label>
      <float value="0.3"/>
    </define-basic-event>
  </model-data>
</opsa-mef>
