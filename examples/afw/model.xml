<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef name="AFW">
  <label>Auxiliary feedwater of an invented pressurised water reactor. The numbers are illustrative.</label>

  <define-initiating-event name="TRIP" event-tree="Trip">
    <label>Reactor trip</label>
    <parameter name="TRIP-FREQUENCY"/>
  </define-initiating-event>
  <define-initiating-event name="LOMFW" event-tree="No-feedwater">
    <label>Loss of main feedwater</label>
    <parameter name="LOMFW-FREQUENCY"/>
  </define-initiating-event>
  <define-initiating-event name="LOOP" event-tree="No-grid">
    <label>Loss of offsite power</label>
    <parameter name="LOOP-FREQUENCY"/>
  </define-initiating-event>

  <!-- Only the paths that end in core damage are written, so their total is the core-damage frequency. -->
  <define-event-tree name="Trip">
    <label>Response to a reactor trip</label>
    <define-functional-event name="MAIN-FEED">
      <label>Main feedwater</label>
    </define-functional-event>
    <define-functional-event name="AUX-FEED">
      <label>Auxiliary feedwater</label>
    </define-functional-event>
    <define-functional-event name="BLEED">
      <label>Feed and bleed</label>
    </define-functional-event>
    <define-sequence name="ALL-FEED-LOST">
      <label>Core damage: main feedwater, auxiliary feedwater and feed and bleed fail</label>
    </define-sequence>
    <initial-state>
      <fork functional-event="MAIN-FEED">
        <path state="failure">
          <collect-formula><basic-event name="MFW-FAIL"/></collect-formula>
          <fork functional-event="AUX-FEED">
            <path state="failure">
              <collect-formula><gate name="AFW"/></collect-formula>
              <fork functional-event="BLEED">
                <path state="failure">
                  <collect-formula><gate name="FEED-AND-BLEED"/></collect-formula>
                  <sequence name="ALL-FEED-LOST"/>
                </path>
              </fork>
            </path>
          </fork>
        </path>
      </fork>
    </initial-state>
  </define-event-tree>
  <define-event-tree name="No-feedwater">
    <label>Response to a loss of main feedwater</label>
    <define-functional-event name="AUX-FEED">
      <label>Auxiliary feedwater</label>
    </define-functional-event>
    <define-functional-event name="BLEED">
      <label>Feed and bleed</label>
    </define-functional-event>
    <define-sequence name="NO-HEAT-SINK">
      <label>Core damage: auxiliary feedwater and feed and bleed fail</label>
    </define-sequence>
    <initial-state>
      <fork functional-event="AUX-FEED">
        <path state="failure">
          <collect-formula><gate name="AFW"/></collect-formula>
          <fork functional-event="BLEED">
            <path state="failure">
              <collect-formula><gate name="FEED-AND-BLEED"/></collect-formula>
              <sequence name="NO-HEAT-SINK"/>
            </path>
          </fork>
        </path>
      </fork>
    </initial-state>
  </define-event-tree>
  <define-event-tree name="No-grid">
    <label>Response to a loss of offsite power</label>
    <define-functional-event name="DIESELS">
      <label>Emergency power</label>
    </define-functional-event>
    <define-functional-event name="AUX-FEED">
      <label>Auxiliary feedwater</label>
    </define-functional-event>
    <define-functional-event name="BLEED">
      <label>Feed and bleed</label>
    </define-functional-event>
    <define-functional-event name="EARLY-RECOVERY">
      <label>Offsite power returns before the steam generators dry out</label>
    </define-functional-event>
    <define-functional-event name="LATE-RECOVERY">
      <label>Cooling outlasts the batteries</label>
    </define-functional-event>
    <define-sequence name="NO-COOLING">
      <label>Core damage: a diesel runs, but auxiliary feedwater and feed and bleed fail</label>
    </define-sequence>
    <define-sequence name="LATE-BLACKOUT">
      <label>Core damage: station blackout outlasts the batteries</label>
    </define-sequence>
    <define-sequence name="EARLY-BLACKOUT">
      <label>Core damage: station blackout with no turbine-driven pump</label>
    </define-sequence>
    <initial-state>
      <set-house-event name="OFFSITE-POWER-LOST"><constant value="true"/></set-house-event>
      <fork functional-event="DIESELS">
        <path state="success">
          <collect-formula><not><gate name="EMERGENCY-POWER"/></not></collect-formula>
          <fork functional-event="AUX-FEED">
            <path state="failure">
              <collect-formula><gate name="AFW"/></collect-formula>
              <fork functional-event="BLEED">
                <path state="failure">
                  <collect-formula><gate name="FEED-AND-BLEED"/></collect-formula>
                  <sequence name="NO-COOLING"/>
                </path>
              </fork>
            </path>
          </fork>
        </path>
        <path state="failure">
          <collect-formula><gate name="EMERGENCY-POWER"/></collect-formula>
          <fork functional-event="AUX-FEED">
            <path state="success">
              <collect-formula><not><gate name="AFW"/></not></collect-formula>
              <fork functional-event="LATE-RECOVERY">
                <path state="failure">
                  <collect-formula><and><basic-event name="GRID-8H"/><basic-event name="OP-TDP-LOCAL"/></and></collect-formula>
                  <sequence name="LATE-BLACKOUT"/>
                </path>
              </fork>
            </path>
            <path state="failure">
              <collect-formula><gate name="AFW"/></collect-formula>
              <fork functional-event="EARLY-RECOVERY">
                <path state="failure">
                  <collect-formula><basic-event name="GRID-1H"/></collect-formula>
                  <sequence name="EARLY-BLACKOUT"/>
                </path>
              </fork>
            </path>
          </fork>
        </path>
      </fork>
    </initial-state>
  </define-event-tree>

  <define-fault-tree name="Auxiliary-feedwater">
    <label>Auxiliary feedwater: one train of three is enough</label>
    <define-gate name="AFW">
      <label>No auxiliary feedwater reaches the steam generators</label>
      <or>
        <gate name="AFW-SUCTION"/>
        <gate name="AFW-TRAINS"/>
        <basic-event name="AFW-CKV-CCF"/>
      </or>
    </define-gate>
    <define-gate name="AFW-SUCTION">
      <label>The pumps have no water</label>
      <and>
        <or><basic-event name="AFW-CST-FAIL"/><basic-event name="AFW-CST-VALVE"/></or>
        <or><basic-event name="OP-ALIGN-SW"/><basic-event name="AFW-SW-MOV"/></or>
      </and>
    </define-gate>
    <define-gate name="AFW-TRAINS">
      <label>All three trains fail</label>
      <and>
        <gate name="AFW-TRAIN-A"/>
        <gate name="AFW-TRAIN-B"/>
        <gate name="AFW-TRAIN-T"/>
      </and>
    </define-gate>
    <define-gate name="AFW-TRAIN-A">
      <label>Motor-driven train A fails</label>
      <or>
        <basic-event name="AFW-MDP-A-FS"/>
        <basic-event name="AFW-MDP-A-FR"/>
        <basic-event name="AFW-MDP-A-VALVE"/>
        <basic-event name="AFW-MOV-A"/>
        <gate name="AFW-START"/>
        <gate name="ROOM-COOLING"/>
        <gate name="AC-A"/>
        <gate name="DC-A"/>
      </or>
    </define-gate>
    <define-gate name="AFW-TRAIN-B">
      <label>Motor-driven train B fails</label>
      <or>
        <basic-event name="AFW-MDP-B-FS"/>
        <basic-event name="AFW-MDP-B-FR"/>
        <basic-event name="AFW-MDP-B-VALVE"/>
        <basic-event name="AFW-MOV-B"/>
        <gate name="AFW-START"/>
        <gate name="ROOM-COOLING"/>
        <gate name="AC-B"/>
        <gate name="DC-B"/>
      </or>
    </define-gate>
    <define-gate name="AFW-TRAIN-T">
      <label>The turbine-driven train fails</label>
      <or>
        <basic-event name="AFW-TDP-FS"/>
        <basic-event name="AFW-TDP-FR"/>
        <basic-event name="AFW-TDP-TM"/>
        <basic-event name="AFW-MOV-T"/>
        <gate name="AFW-STEAM"/>
        <gate name="AFW-START"/>
        <and><basic-event name="DC-BUS-T"/><basic-event name="OP-TDP-LOCAL"/></and>
      </or>
    </define-gate>
    <define-gate name="AFW-STEAM">
      <label>No steam reaches the turbine</label>
      <and>
        <basic-event name="AFW-STEAM-MOV-1"/>
        <basic-event name="AFW-STEAM-MOV-2"/>
      </and>
    </define-gate>
    <define-gate name="AFW-START">
      <label>Nothing starts the pumps</label>
      <and>
        <basic-event name="AFW-SIGNAL"/>
        <basic-event name="OP-START-AFW"/>
      </and>
    </define-gate>
  </define-fault-tree>

  <define-fault-tree name="Support">
    <label>Electric power and room cooling</label>
    <define-gate name="EMERGENCY-POWER">
      <label>Both safety buses are dead</label>
      <and>
        <gate name="AC-A"/>
        <gate name="AC-B"/>
      </and>
    </define-gate>
    <define-gate name="AC-A">
      <label>No power on safety bus A</label>
      <or>
        <basic-event name="AC-BUS-A"/>
        <and><house-event name="OFFSITE-POWER-LOST"/><gate name="EDG-A"/></and>
      </or>
    </define-gate>
    <define-gate name="EDG-A">
      <label>Diesel generator A gives no power</label>
      <or>
        <basic-event name="EDG-A-FS"/>
        <basic-event name="EDG-A-FR"/>
        <basic-event name="EDG-A-BREAKER"/>
        <gate name="DC-A"/>
      </or>
    </define-gate>
    <define-gate name="DC-A">
      <label>No control power in division A</label>
      <or>
        <basic-event name="DC-BUS-A"/>
        <and><house-event name="OFFSITE-POWER-LOST"/><basic-event name="DC-BATTERY-A"/></and>
      </or>
    </define-gate>
    <define-gate name="AC-B">
      <label>No power on safety bus B</label>
      <or>
        <basic-event name="AC-BUS-B"/>
        <and><house-event name="OFFSITE-POWER-LOST"/><gate name="EDG-B"/></and>
      </or>
    </define-gate>
    <define-gate name="EDG-B">
      <label>Diesel generator B gives no power</label>
      <or>
        <basic-event name="EDG-B-FS"/>
        <basic-event name="EDG-B-FR"/>
        <basic-event name="EDG-B-BREAKER"/>
        <gate name="DC-B"/>
      </or>
    </define-gate>
    <define-gate name="DC-B">
      <label>No control power in division B</label>
      <or>
        <basic-event name="DC-BUS-B"/>
        <and><house-event name="OFFSITE-POWER-LOST"/><basic-event name="DC-BATTERY-B"/></and>
      </or>
    </define-gate>
    <define-gate name="ROOM-COOLING">
      <label>The room of the motor-driven pumps overheats</label>
      <and>
        <or><basic-event name="HVAC-FAN-A"/><gate name="AC-A"/></or>
        <or><basic-event name="HVAC-FAN-B"/><gate name="AC-B"/></or>
        <basic-event name="OP-OPEN-DOORS"/>
      </and>
    </define-gate>
  </define-fault-tree>

  <define-fault-tree name="Feed-and-bleed">
    <label>Cooling the core through the relief valves</label>
    <define-gate name="FEED-AND-BLEED">
      <label>Feed and bleed fails</label>
      <or>
        <basic-event name="OP-FEED-BLEED"/>
        <basic-event name="PORV-OPEN"/>
        <basic-event name="HPI-FAIL"/>
        <gate name="DC-A"/>
        <gate name="DC-B"/>
        <gate name="EMERGENCY-POWER"/>
      </or>
    </define-gate>
  </define-fault-tree>

  <define-CCF-group name="AFW-MDP-FS" model="beta-factor">
    <label>Motor-driven pumps fail to start</label>
    <members><basic-event name="AFW-MDP-A-FS"/><basic-event name="AFW-MDP-B-FS"/></members>
    <distribution><float value="0.0015"/></distribution>
    <factor level="2"><float value="0.05"/></factor>
  </define-CCF-group>
  <define-CCF-group name="EDG-FR" model="beta-factor">
    <label>Diesel generators fail to run</label>
    <members><basic-event name="EDG-A-FR"/><basic-event name="EDG-B-FR"/></members>
    <distribution><float value="0.025"/></distribution>
    <factor level="2"><float value="0.03"/></factor>
  </define-CCF-group>

  <model-data>
    <define-house-event name="OFFSITE-POWER-LOST">
      <label>Offsite power is lost</label>
      <constant value="false"/>
    </define-house-event>
    <define-parameter name="TRIP-FREQUENCY" unit="years-1">
      <label>Reactor trip, per year</label>
      <float value="0.7"/>
    </define-parameter>
    <define-parameter name="LOMFW-FREQUENCY" unit="years-1">
      <label>Loss of main feedwater, per year</label>
      <float value="0.07"/>
    </define-parameter>
    <define-parameter name="LOOP-FREQUENCY" unit="years-1">
      <label>Loss of offsite power, per year</label>
      <float value="0.03"/>
    </define-parameter>
    <define-parameter name="MDP-RUN-RATE" unit="hours-1">
      <label>Failure rate of a running motor-driven pump</label>
      <float value="1e-5"/>
    </define-parameter>
    <define-parameter name="RUN-TIME" unit="hours">
      <label>How long the pumps must run</label>
      <float value="24"/>
    </define-parameter>
    <define-basic-event name="AFW-TDP-FS">
      <label>Turbine-driven pump fails to start</label>
      <float value="0.006"/>
    </define-basic-event>
    <define-basic-event name="AFW-TDP-FR">
      <label>Turbine-driven pump fails to run</label>
      <float value="0.02"/>
    </define-basic-event>
    <define-basic-event name="AFW-TDP-TM">
      <label>Turbine-driven pump is in maintenance</label>
      <float value="0.005"/>
    </define-basic-event>
    <define-basic-event name="AFW-MDP-A-FR">
      <label>Motor-driven pump A fails to run</label>
      <exponential><parameter name="MDP-RUN-RATE"/><parameter name="RUN-TIME"/></exponential>
    </define-basic-event>
    <define-basic-event name="AFW-MDP-A-VALVE">
      <label>Manual valve of pump A was left shut after a test</label>
      <float value="0.003"/>
    </define-basic-event>
    <define-basic-event name="AFW-MDP-B-FR">
      <label>Motor-driven pump B fails to run</label>
      <exponential><parameter name="MDP-RUN-RATE"/><parameter name="RUN-TIME"/></exponential>
    </define-basic-event>
    <define-basic-event name="AFW-MDP-B-VALVE">
      <label>Manual valve of pump B was left shut after a test</label>
      <float value="0.003"/>
    </define-basic-event>
    <define-basic-event name="AFW-MOV-A">
      <label>Discharge valve of train A fails to open</label>
      <float value="0.001"/>
    </define-basic-event>
    <define-basic-event name="AFW-MOV-B">
      <label>Discharge valve of train B fails to open</label>
      <float value="0.001"/>
    </define-basic-event>
    <define-basic-event name="AFW-MOV-T">
      <label>Discharge valve of train T fails to open</label>
      <float value="0.001"/>
    </define-basic-event>
    <define-basic-event name="AFW-STEAM-MOV-1">
      <label>Steam valve 1 fails to open</label>
      <float value="0.001"/>
    </define-basic-event>
    <define-basic-event name="AFW-STEAM-MOV-2">
      <label>Steam valve 2 fails to open</label>
      <float value="0.001"/>
    </define-basic-event>
    <define-basic-event name="AFW-SW-MOV">
      <label>Service-water suction valve fails to open</label>
      <float value="0.001"/>
    </define-basic-event>
    <define-basic-event name="AFW-CKV-CCF">
      <label>All injection check valves stick shut</label>
      <float value="2e-6"/>
    </define-basic-event>
    <define-basic-event name="AFW-CST-FAIL">
      <label>Condensate tank is empty or ruptured</label>
      <float value="5e-6"/>
    </define-basic-event>
    <define-basic-event name="AFW-CST-VALVE">
      <label>Condensate tank outlet valve was left shut</label>
      <float value="4e-5"/>
    </define-basic-event>
    <define-basic-event name="AFW-SIGNAL">
      <label>Automatic start signal fails</label>
      <float value="0.0005"/>
    </define-basic-event>
    <define-basic-event name="AC-BUS-A">
      <label>Safety bus A fails</label>
      <float value="3e-5"/>
    </define-basic-event>
    <define-basic-event name="EDG-A-FS">
      <label>Diesel generator A fails to start</label>
      <float value="0.004"/>
    </define-basic-event>
    <define-basic-event name="EDG-A-BREAKER">
      <label>Output breaker of diesel generator A fails to close</label>
      <float value="0.0025"/>
    </define-basic-event>
    <define-basic-event name="DC-BATTERY-A">
      <label>Battery A fails on demand</label>
      <float value="5e-5"/>
    </define-basic-event>
    <define-basic-event name="HVAC-FAN-A">
      <label>Room cooler A fails</label>
      <float value="0.003"/>
    </define-basic-event>
    <define-basic-event name="AC-BUS-B">
      <label>Safety bus B fails</label>
      <float value="3e-5"/>
    </define-basic-event>
    <define-basic-event name="EDG-B-FS">
      <label>Diesel generator B fails to start</label>
      <float value="0.004"/>
    </define-basic-event>
    <define-basic-event name="EDG-B-BREAKER">
      <label>Output breaker of diesel generator B fails to close</label>
      <float value="0.0025"/>
    </define-basic-event>
    <define-basic-event name="DC-BATTERY-B">
      <label>Battery B fails on demand</label>
      <float value="5e-5"/>
    </define-basic-event>
    <define-basic-event name="HVAC-FAN-B">
      <label>Room cooler B fails</label>
      <float value="0.003"/>
    </define-basic-event>
    <define-basic-event name="DC-BUS-A">
      <label>DC bus A fails</label>
      <float value="1e-5"/>
    </define-basic-event>
    <define-basic-event name="DC-BUS-B">
      <label>DC bus B fails</label>
      <float value="1e-5"/>
    </define-basic-event>
    <define-basic-event name="DC-BUS-T">
      <label>DC bus T fails</label>
      <float value="1e-5"/>
    </define-basic-event>
    <define-basic-event name="PORV-OPEN">
      <label>A relief valve fails to open</label>
      <float value="0.006"/>
    </define-basic-event>
    <define-basic-event name="HPI-FAIL">
      <label>High-pressure injection fails</label>
      <float value="0.0005"/>
    </define-basic-event>
    <define-basic-event name="MFW-FAIL">
      <label>Main feedwater is lost after a trip</label>
      <float value="0.05"/>
    </define-basic-event>
    <define-basic-event name="GRID-1H">
      <label>Offsite power is not back within 1 hour</label>
      <float value="0.5"/>
    </define-basic-event>
    <define-basic-event name="GRID-8H">
      <label>Offsite power is not back within 8 hours</label>
      <float value="0.07"/>
    </define-basic-event>
    <define-basic-event name="OP-START-AFW">
      <label>Operators fail to start the pumps by hand</label>
      <float value="0.004"/>
    </define-basic-event>
    <define-basic-event name="OP-ALIGN-SW">
      <label>Operators fail to align service water</label>
      <float value="0.02"/>
    </define-basic-event>
    <define-basic-event name="OP-OPEN-DOORS">
      <label>Operators fail to open the pump room doors</label>
      <float value="0.05"/>
    </define-basic-event>
    <define-basic-event name="OP-FEED-BLEED">
      <label>Operators fail to start feed and bleed</label>
      <float value="0.02"/>
    </define-basic-event>
    <define-basic-event name="OP-TDP-LOCAL">
      <label>Operators fail to run the turbine-driven pump without DC power</label>
      <float value="0.1"/>
    </define-basic-event>
  </model-data>
</opsa-mef>
