<?xml version="1.0" encoding="UTF-8"?>
<!-- One parameter for each way in which a value can depend on earlier packets. Byte 0 is the kind of packet. -->
<SpaceSystem name="Sat" xmlns="http://www.omg.org/spec/XTCE/20180204">
  <TelemetryMetaData>
    <ParameterTypeSet>
      <IntegerParameterType name="byte" signed="false"><IntegerDataEncoding sizeInBits="8"/></IntegerParameterType>
      <FloatParameterType name="computed" sizeInBits="64"/>
      <EnumeratedParameterType name="mode">
        <IntegerDataEncoding sizeInBits="8"/>
        <EnumerationList><Enumeration value="0" label="OFF"/><Enumeration value="1" label="ON"/></EnumerationList>
      </EnumeratedParameterType>
      <FloatParameterType name="volts" sizeInBits="64">
        <UnitSet><Unit>V</Unit></UnitSet>
        <IntegerDataEncoding sizeInBits="8">
          <DefaultCalibrator>
            <PolynomialCalibrator><Term exponent="1" coefficient="0.5"/></PolynomialCalibrator>
          </DefaultCalibrator>
          <ContextCalibratorList>
            <ContextCalibrator>
              <ContextMatch><Comparison parameterRef="mode" value="ON"/></ContextMatch>
              <Calibrator><PolynomialCalibrator><Term exponent="1" coefficient="10"/></PolynomialCalibrator></Calibrator>
            </ContextCalibrator>
          </ContextCalibratorList>
        </IntegerDataEncoding>
      </FloatParameterType>
      <IntegerParameterType name="jumpy" signed="false">
        <IntegerDataEncoding sizeInBits="8"/>
        <ValidRange minInclusive="0" maxInclusive="2"/>
        <DefaultAlarm>
          <ChangeAlarmRanges changeType="changePerSample" spanOfInterestInSamples="2">
            <WarningRange maxInclusive="0"/>
          </ChangeAlarmRanges>
        </DefaultAlarm>
      </IntegerParameterType>
      <ArrayParameterType name="gains" arrayTypeRef="byte">
        <DimensionList>
          <Dimension>
            <StartingIndex><FixedValue>0</FixedValue></StartingIndex>
            <EndingIndex><DynamicValue><ParameterInstanceRef parameterRef="last_gain"/></DynamicValue></EndingIndex>
          </Dimension>
        </DimensionList>
      </ArrayParameterType>
      <AggregateParameterType name="pair">
        <MemberList><Member name="x" typeRef="byte"/><Member name="y" typeRef="byte"/></MemberList>
      </AggregateParameterType>
    </ParameterTypeSet>
    <ParameterSet>
      <Parameter name="kind" parameterTypeRef="byte"/>
      <Parameter name="mode" parameterTypeRef="mode" initialValue="ON"/>
      <Parameter name="volts" parameterTypeRef="volts"/>
      <Parameter name="jumpy" parameterTypeRef="jumpy"/>
      <Parameter name="gated" parameterTypeRef="jumpy">
        <ParameterProperties>
          <ValidityCondition><Comparison parameterRef="mode" value="ON"/></ValidityCondition>
        </ParameterProperties>
      </Parameter>
      <Parameter name="last_gain" parameterTypeRef="byte"/>
      <Parameter name="gains" parameterTypeRef="gains"/>
      <Parameter name="pair" parameterTypeRef="pair"/>
      <Parameter name="count" parameterTypeRef="byte"/>
      <Parameter name="item" parameterTypeRef="byte"/>
      <Parameter name="plain" parameterTypeRef="byte"/>
      <Parameter name="delayed" parameterTypeRef="computed"/>
      <Parameter name="scaled" parameterTypeRef="computed"/>
      <Parameter name="total" parameterTypeRef="computed" initialValue="0"/>
    </ParameterSet>
    <ContainerSet>
      <SequenceContainer name="Root" abstract="true">
        <EntryList><ParameterRefEntry parameterRef="kind"/></EntryList>
      </SequenceContainer>
      <SequenceContainer name="Mode">
        <EntryList><ParameterRefEntry parameterRef="mode"/><ParameterRefEntry parameterRef="count"/></EntryList>
        <BaseContainer containerRef="Root">
          <RestrictionCriteria><Comparison parameterRef="kind" value="0"/></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Power">
        <EntryList>
          <ParameterRefEntry parameterRef="volts"/>
          <ParameterRefEntry parameterRef="jumpy"/>
          <ParameterRefEntry parameterRef="gated"/>
        </EntryList>
        <BaseContainer containerRef="Root">
          <RestrictionCriteria><Comparison parameterRef="kind" value="1"/></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Gains">
        <EntryList><ParameterRefEntry parameterRef="last_gain"/><ParameterRefEntry parameterRef="gains"/></EntryList>
        <BaseContainer containerRef="Root">
          <RestrictionCriteria><Comparison parameterRef="kind" value="2"/></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Pair">
        <EntryList><ParameterRefEntry parameterRef="pair"/></EntryList>
        <BaseContainer containerRef="Root">
          <RestrictionCriteria><Comparison parameterRef="kind" value="3"/></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Items">
        <EntryList>
          <ParameterRefEntry parameterRef="item">
            <RepeatEntry><Count><FixedValue>2</FixedValue></Count></RepeatEntry>
            <IncludeCondition><Comparison parameterRef="count" comparisonOperator="&gt;" value="1"/></IncludeCondition>
          </ParameterRefEntry>
        </EntryList>
        <BaseContainer containerRef="Root">
          <RestrictionCriteria><Comparison parameterRef="kind" value="4"/></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Plain">
        <EntryList><ParameterRefEntry parameterRef="plain"/></EntryList>
        <BaseContainer containerRef="Root">
          <RestrictionCriteria><Comparison parameterRef="kind" value="5"/></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
    </ContainerSet>
    <AlgorithmSet>
      <MathAlgorithm name="delay">
        <MathOperation outputParameterRef="delayed">
          <ParameterInstanceRefOperand parameterRef="plain" instance="-3"/>
          <TriggerSet><OnParameterUpdateTrigger parameterRef="plain"/></TriggerSet>
        </MathOperation>
      </MathAlgorithm>
      <MathAlgorithm name="scale">
        <MathOperation outputParameterRef="scaled">
          <ParameterInstanceRefOperand parameterRef="gains[2]"/>
          <ParameterInstanceRefOperand parameterRef="pair.x"/>
          <Operator>+</Operator>
          <TriggerSet><OnParameterUpdateTrigger parameterRef="plain"/></TriggerSet>
        </MathOperation>
      </MathAlgorithm>
      <MathAlgorithm name="add">
        <MathOperation outputParameterRef="total">
          <ParameterInstanceRefOperand parameterRef="total"/>
          <ParameterInstanceRefOperand parameterRef="plain"/>
          <Operator>+</Operator>
          <TriggerSet><OnParameterUpdateTrigger parameterRef="plain"/></TriggerSet>
        </MathOperation>
      </MathAlgorithm>
    </AlgorithmSet>
  </TelemetryMetaData>
</SpaceSystem>
