<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef>
  <label>The two valves of Le Duy, Vasseur, Dieulle, Bérenguer and Couplet</label>
  <define-fault-tree name="Valves">
    <define-gate name="TOP">
      <label>Both valves fail</label>
      <and><basic-event name="MOV-A"/><basic-event name="MOV-B"/></and>
    </define-gate>
  </define-fault-tree>
  <model-data>
    <define-parameter name="P">
      <label>Failure probability of either valve</label>
      <float value="2.1e-4"/>
    </define-parameter>
    <define-basic-event name="MOV-A">
      <label>Motor-operated valve A fails on demand</label>
      <parameter name="P"/>
    </define-basic-event>
    <define-basic-event name="MOV-B">
      <label>Motor-operated valve B fails on demand</label>
      <parameter name="P"/>
    </define-basic-event>
  </model-data>
</opsa-mef>
