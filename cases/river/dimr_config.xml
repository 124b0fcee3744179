<?xml version="1.0" encoding="utf-8"?>
<!-- A flood runs down a river on three ranks, while a controller on a fourth holds the level above its weir.
     Build both with `make`, and run this on four ranks. -->
<dimrConfig xmlns="http://schemas.deltares.nl/dimr">
  <documentation>
    <fileVersion>1.3</fileVersion>
  </documentation>
  <control>
    <parallel>
      <startGroup>
        <time>0 300 172800</time>
        <coupler name="river_to_weir"/>
        <start name="weir"/>
        <coupler name="weir_to_river"/>
      </startGroup>
      <start name="river"/>
    </parallel>
  </control>
  <component name="river">
    <library>river</library>
    <process>0 1 2</process>
    <mpiCommunicator>communicator</mpiCommunicator>
    <workingDir>.</workingDir>
    <inputFile>river.txt</inputFile>
  </component>
  <component name="weir">
    <library>controller</library>
    <process>3</process>
    <workingDir>.</workingDir>
    <inputFile>.</inputFile>
    <setting key="target" value="3.0"/>
    <setting key="crest" value="2.4"/>
  </component>
  <coupler name="river_to_weir">
    <sourceComponent>river</sourceComponent>
    <targetComponent>weir</targetComponent>
    <item>
      <sourceName>observations/above_weir/water_level</sourceName>
      <targetName>level</targetName>
    </item>
    <logger>
      <workingDir>.</workingDir>
      <outputFile>level.nc</outputFile>
    </logger>
  </coupler>
  <coupler name="weir_to_river">
    <sourceComponent>weir</sourceComponent>
    <targetComponent>river</targetComponent>
    <item>
      <sourceName>crest_level</sourceName>
      <targetName>weirs/main/crest_level</targetName>
    </item>
    <logger>
      <workingDir>.</workingDir>
      <outputFile>crest.nc</outputFile>
    </logger>
  </coupler>
</dimrConfig>
