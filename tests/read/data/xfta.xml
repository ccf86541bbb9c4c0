<!DOCTYPE open-psa>
<open-psa author="a tool">
  <define-gate name="plant.top"><or><event name="pump.1"/><gate name="2nd train"/></or></define-gate>
  <define-gate name="2nd train"><and><event name="pump_1"/><event name="on--line"/></and></define-gate>
  <define-basic-event name="pump.1">
    <exponential><float value=" 3.03e-005 "/><mission-time/></exponential>
  </define-basic-event>
  <define-basic-event name="pump_1"><float value=".5"/></define-basic-event>
  <define-house-event name="on--line"><true/></define-house-event>
</open-psa>
