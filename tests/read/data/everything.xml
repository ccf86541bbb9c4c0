<?xml version="1.0" encoding="UTF-8"?>
<!-- A cooling plant that uses every layer of MEF. -->
<opsa-mef name="cooling">
  <label>Kühlung</label>
  <attributes><attribute name="site" value="north"/></attributes>
  <define-initiating-event name="leak">
    <frequency unit="hours-1"><float value="2e-4"/></frequency>
  </define-initiating-event>
  <define-initiating-event name="trip"><parameter name="trips"/></define-initiating-event>
  <define-initiating-event name="flood"><basic-event name="dam"/></define-initiating-event>
  <define-initiating-event name="damage" event-tree="containment">
    <consequence-group name="bad"/>
  </define-initiating-event>
  <define-initiating-event-group name="internal">
    <initiating-event name="leak"/>
    <initiating-event name="trip"/>
  </define-initiating-event-group>
  <define-initiating-event-group name="all" event-tree="response">
    <initiating-event-group name="internal"/>
    <initiating-event name="flood"/>
    <initiating-event name="leak"/>
  </define-initiating-event-group>
  <define-event-tree name="response">
    <define-functional-event name="cool"/>
    <define-sequence name="ok"/>
    <define-sequence name="melt"><label>Core melt</label></define-sequence>
    <define-sequence name="onward"><event-tree name="containment"/></define-sequence>
    <define-branch name="lost">
      <rule name="stress"/>
      <sequence name="melt"/>
    </define-branch>
    <initial-state>
      <set-house-event name="winter" direction="both"><constant value="true"/></set-house-event>
      <fork functional-event="cool">
        <path state="success">
          <collect-formula><not><gate name="water.TOP"/></not></collect-formula>
          <sequence name="ok"/>
        </path>
        <path state="failure">
          <!-- Both trains are lost. -->
          <collect-formula><gate name="water.TOP"/></collect-formula>
          <branch name="lost"/>
        </path>
        <path state="bypass"><sequence name="onward"/></path>
      </fork>
    </initial-state>
  </define-event-tree>
  <define-event-tree name="containment">
    <define-sequence name="release"/>
    <initial-state>
      <collect-expression><float value="0.1"/></collect-expression>
      <sequence name="release"/>
    </initial-state>
  </define-event-tree>
  <define-rule name="stress">
    <if>
      <and>
        <test-initiating-event name="leak"/>
        <test-functional-event name="cool" state="failure"/>
      </and>
      <block>
        <set-parameter name="rate" direction="backward">
          <mul><parameter name="rate"/><int value="2"/></mul>
        </set-parameter>
        <set-basic-event name="dam"><float value="0.5"/></set-basic-event>
      </block>
      <set-gate name="power"><not><gate name="power"/></not></set-gate>
    </if>
  </define-rule>
  <define-consequence name="leak-melt">
    <initiating-event name="leak"/>
    <sequence name="melt"/>
  </define-consequence>
  <define-consequence name="trip-release">
    <initiating-event name="trip"/>
    <sequence name="release"/>
  </define-consequence>
  <define-consequence-group name="bad"><consequence name="leak-melt"/></define-consequence-group>
  <define-consequence-group name="worse">
    <consequence-group name="bad"/>
    <consequence name="trip-release"/>
    <consequence name="leak-melt"/>
  </define-consequence-group>
  <define-alignment name="year">
    <define-phase name="normal" time-fraction="0.9"/>
    <define-phase name="repair" time-fraction="0.1">
      <set-house-event name="winter"><constant value="false"/></set-house-event>
    </define-phase>
  </define-alignment>
  <define-fault-tree name="water">
    <define-gate name="TOP" role="private">
      <or><gate name="trains.both"/><gate name="power"/></or>
    </define-gate>
    <define-component name="trains" role="private">
      <define-gate name="both"><and><event name="A"/><event name="B"/></and></define-gate>
      <define-CCF-group name="pumps" model="alpha-factor">
        <members><basic-event name="A"/><basic-event name="B"/></members>
        <distribution>
          <exponential><parameter name="rate"/><system-mission-time/></exponential>
        </distribution>
        <factors>
          <factor level="1"><float value="0.95"/></factor>
          <factor level="2"><float value="0.05"/></factor>
        </factors>
      </define-CCF-group>
    </define-component>
    <define-gate name="power">
      <and><basic-event name="grid"/><house-event name="winter"/></and>
    </define-gate>
  </define-fault-tree>
  <define-substitution name="recover" type="recovery-rule">
    <hypothesis><and><basic-event name="grid"/><basic-event name="dam"/></and></hypothesis>
    <source><basic-event name="grid"/></source>
    <target><constant value="false"/></target>
  </define-substitution>
  <model-data>
    <define-house-event name="winter"/>
    <define-basic-event name="grid"><float value="0.02"/></define-basic-event>
    <define-basic-event name="dam"><float value="1e-4"/></define-basic-event>
    <define-parameter name="rate" unit="hours-1">
      <lognormal-deviate><float value="1e-6"/><float value="3"/><float value="0.95"/></lognormal-deviate>
    </define-parameter>
    <define-parameter name="trips" unit="years-1"><float value="1.5"/></define-parameter>
  </model-data>
</opsa-mef>
