<?xml version="1.0" encoding="UTF-8"?>
<!-- A little of everything that the service must carry. `support.py` packs its two kinds of packet. -->
<SpaceSystem name="Probe" xmlns="http://www.omg.org/spec/XTCE/20180204">
  <TelemetryMetaData>
    <ParameterTypeSet>
      <IntegerParameterType name="u8" signed="false"><IntegerDataEncoding sizeInBits="8"/></IntegerParameterType>
      <IntegerParameterType name="u64" signed="false" sizeInBits="64"><IntegerDataEncoding sizeInBits="64"/></IntegerParameterType>
      <FloatParameterType name="f64" sizeInBits="64"><FloatDataEncoding sizeInBits="64"/></FloatParameterType>
      <FloatParameterType name="computed" sizeInBits="64"/>
      <FloatParameterType name="celsius" sizeInBits="64">
        <UnitSet><Unit>degC</Unit></UnitSet>
        <IntegerDataEncoding sizeInBits="8">
          <DefaultCalibrator><PolynomialCalibrator><Term coefficient="0.5" exponent="1"/></PolynomialCalibrator></DefaultCalibrator>
        </IntegerDataEncoding>
        <ValidRange maxInclusive="120"/>
        <DefaultAlarm minViolations="2" minConformance="2">
          <StaticAlarmRanges><WarningRange minInclusive="5" maxInclusive="50"/><CriticalRange maxInclusive="80"/></StaticAlarmRanges>
        </DefaultAlarm>
      </FloatParameterType>
      <EnumeratedParameterType name="switch">
        <IntegerDataEncoding sizeInBits="8"/>
        <EnumerationList><Enumeration value="0" label="OFF"/><Enumeration value="1" label="ON"/><Enumeration value="2" label="JAMMED"/></EnumerationList>
        <DefaultAlarm><EnumerationAlarmList><EnumerationAlarm alarmLevel="severe" enumerationLabel="JAMMED"/></EnumerationAlarmList></DefaultAlarm>
      </EnumeratedParameterType>
      <AggregateParameterType name="point">
        <MemberList><Member name="x" typeRef="u8"/><Member name="y" typeRef="u8"/></MemberList>
      </AggregateParameterType>
      <ArrayParameterType name="pair" arrayTypeRef="u8">
        <DimensionList><Dimension><StartingIndex><FixedValue>0</FixedValue></StartingIndex><EndingIndex><FixedValue>1</FixedValue></EndingIndex></Dimension></DimensionList>
      </ArrayParameterType>
      <BinaryParameterType name="blob">
        <BinaryDataEncoding><SizeInBits><FixedValue>16</FixedValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
    </ParameterTypeSet>
    <ParameterSet>
      <Parameter name="kind" parameterTypeRef="u8"/>
      <Parameter name="count" parameterTypeRef="u64"/>
      <Parameter name="heat" parameterTypeRef="celsius" shortDescription="Of the optical bench">
        <AliasSet><Alias nameSpace="OPS" alias="T01"/></AliasSet>
      </Parameter>
      <Parameter name="valve" parameterTypeRef="switch"/>
      <Parameter name="flux" parameterTypeRef="f64"/>
      <Parameter name="aim" parameterTypeRef="point"/>
      <Parameter name="bins" parameterTypeRef="pair"/>
      <Parameter name="tag" parameterTypeRef="blob"/>
      <Parameter name="twice" parameterTypeRef="computed"/>
    </ParameterSet>
    <ContainerSet>
      <SequenceContainer name="Header" abstract="true">
        <EntryList><ParameterRefEntry parameterRef="kind"/><ParameterRefEntry parameterRef="count"/></EntryList>
      </SequenceContainer>
      <SequenceContainer name="Health">
        <DefaultRateInStream basis="perSecond" minimumValue="0.5"/>
        <EntryList><ParameterRefEntry parameterRef="heat"/><ParameterRefEntry parameterRef="valve"/></EntryList>
        <BaseContainer containerRef="Header"><RestrictionCriteria><Comparison parameterRef="kind" value="1"/></RestrictionCriteria></BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Science">
        <EntryList>
          <ParameterRefEntry parameterRef="flux"/><ParameterRefEntry parameterRef="aim"/>
          <ParameterRefEntry parameterRef="bins"/><ParameterRefEntry parameterRef="tag"/>
        </EntryList>
        <BaseContainer containerRef="Header"><RestrictionCriteria><Comparison parameterRef="kind" value="2"/></RestrictionCriteria></BaseContainer>
      </SequenceContainer>
    </ContainerSet>
    <!-- algorithms -->
  </TelemetryMetaData>
</SpaceSystem>
