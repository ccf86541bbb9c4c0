<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef>
  <label>A failure probability to update by equation 2 of Pedroni, Zio, Pasanisi and Couplet (2017)</label>
  <model-data>
    <define-parameter name="P">
      <label>A pump's probability of failing on demand</label>
      <float value="0.02"/>
    </define-parameter>
  </model-data>
</opsa-mef>
