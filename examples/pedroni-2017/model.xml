<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef>
  <label>The random variable of Pedroni, Zio, Pasanisi and Couplet (2017), section 4.1.2</label>
  <model-data>
    <define-parameter name="Y">
      <label>A random variable whose location is poorly known</label>
      <float value="1100"/>
    </define-parameter>
  </model-data>
</opsa-mef>
