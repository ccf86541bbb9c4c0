<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef>
  <label>The fault tree of Pedroni and Zio (2013), case B</label>
  <define-fault-tree name="Six-events">
    <define-gate name="X">
      <label>Top event</label>
      <and><gate name="E1"/><gate name="E2"/></and>
    </define-gate>
    <define-gate name="E1">
      <label>The first subsystem fails</label>
      <or><basic-event name="B1"/><basic-event name="B2"/><basic-event name="B3"/></or>
    </define-gate>
    <define-gate name="E2">
      <label>The second subsystem fails</label>
      <or><basic-event name="B4"/><basic-event name="B5"/><basic-event name="B6"/></or>
    </define-gate>
  </define-fault-tree>
  <model-data>
    <define-basic-event name="B1">
      <label>A mechanical component fails</label>
      <float value="3.75e-3"/>
    </define-basic-event>
    <define-basic-event name="B2">
      <label>Human error</label>
      <float value="4e-3"/>
    </define-basic-event>
    <define-basic-event name="B3">
      <label>Human error</label>
      <float value="8e-3"/>
    </define-basic-event>
    <define-basic-event name="B4">
      <label>A protective system fails</label>
      <float value="4e-3"/>
    </define-basic-event>
    <define-basic-event name="B5">
      <label>Human error</label>
      <float value="4e-3"/>
    </define-basic-event>
    <define-basic-event name="B6">
      <label>A mechanical component fails</label>
      <float value="4.37e-3"/>
    </define-basic-event>
  </model-data>
</opsa-mef>
