<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef>
  <label>The fault tree of Flage, Baraldi, Zio and Aven (2013)</label>
  <define-fault-tree name="Two-events">
    <define-gate name="TOP">
      <label>Either event occurs</label>
      <or><basic-event name="B1"/><basic-event name="B2"/></or>
    </define-gate>
  </define-fault-tree>
  <model-data>
    <define-basic-event name="B1">
      <label>An event with data behind it</label>
      <float value="0.2"/>
    </define-basic-event>
    <define-basic-event name="B2">
      <label>An event known from judgement alone</label>
      <float value="0.2"/>
    </define-basic-event>
  </model-data>
</opsa-mef>
