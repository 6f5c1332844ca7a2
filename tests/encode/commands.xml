<?xml version="1.0" encoding="UTF-8"?>
<SpaceSystem xmlns="http://www.omg.org/spec/XTCE/20180204" name="Sat">
  <CommandMetaData>
    <ArgumentTypeSet>
      <IntegerArgumentType name="u8" signed="false"><IntegerDataEncoding sizeInBits="8"/></IntegerArgumentType>
      <IntegerArgumentType name="gain" initialValue="3">
        <IntegerDataEncoding sizeInBits="16" encoding="twosComplement" byteOrder="leastSignificantByteFirst"/>
        <ValidRangeSet><ValidRange minInclusive="-5" maxInclusive="500"/></ValidRangeSet>
      </IntegerArgumentType>
      <FloatArgumentType name="volts" sizeInBits="64">
        <IntegerDataEncoding sizeInBits="12">
          <DefaultCalibrator>
            <PolynomialCalibrator><Term coefficient="100" exponent="0"/><Term coefficient="33.3" exponent="1"/></PolynomialCalibrator>
          </DefaultCalibrator>
        </IntegerDataEncoding>
      </FloatArgumentType>
      <FloatArgumentType name="flow" sizeInBits="64">
        <IntegerDataEncoding sizeInBits="8">
          <DefaultCalibrator>
            <SplineCalibrator>
              <SplinePoint raw="0" calibrated="0"/><SplinePoint raw="1" calibrated="100"/><SplinePoint raw="5" calibrated="200"/>
            </SplineCalibrator>
          </DefaultCalibrator>
        </IntegerDataEncoding>
      </FloatArgumentType>
      <FloatArgumentType name="old"><FloatDataEncoding sizeInBits="32" encoding="MILSTD_1750A"/></FloatArgumentType>
      <EnumeratedArgumentType name="mode">
        <IntegerDataEncoding sizeInBits="4"/>
        <EnumerationList><Enumeration value="1" label="SAFE"/><Enumeration value="9" label="RUN"/></EnumerationList>
      </EnumeratedArgumentType>
      <BooleanArgumentType name="switch" oneStringValue="ON" zeroStringValue="OFF"><IntegerDataEncoding sizeInBits="8"/></BooleanArgumentType>
      <StringArgumentType name="path">
        <StringDataEncoding>
          <SizeInBits><Fixed><FixedValue>48</FixedValue></Fixed><TerminationChar>3B</TerminationChar></SizeInBits>
        </StringDataEncoding>
      </StringArgumentType>
      <BinaryArgumentType name="blob">
        <BinaryDataEncoding>
          <SizeInBits><DynamicValue><ArgumentInstanceRef argumentRef="n"/><LinearAdjustment slope="8"/></DynamicValue></SizeInBits>
        </BinaryDataEncoding>
      </BinaryArgumentType>
      <AbsoluteTimeArgumentType name="time">
        <Encoding><IntegerDataEncoding sizeInBits="32"/></Encoding>
        <ReferenceTime><Epoch>GPS</Epoch></ReferenceTime>
      </AbsoluteTimeArgumentType>
      <AggregateArgumentType name="point">
        <MemberList><Member name="x" typeRef="u8"/><Member name="y" typeRef="gain"/></MemberList>
      </AggregateArgumentType>
      <ArrayArgumentType name="points" arrayTypeRef="point">
        <DimensionList>
          <Dimension>
            <StartingIndex><FixedValue>0</FixedValue></StartingIndex>
            <EndingIndex><DynamicValue><ArgumentInstanceRef argumentRef="n"/><LinearAdjustment slope="1" intercept="-1"/></DynamicValue></EndingIndex>
          </Dimension>
        </DimensionList>
      </ArrayArgumentType>
    </ArgumentTypeSet>
    <MetaCommandSet>
      <MetaCommand name="Base" abstract="true">
        <ArgumentList><Argument name="opcode" argumentTypeRef="u8"/></ArgumentList>
        <CommandContainer name="Base">
          <EntryList>
            <FixedValueEntry name="header" binaryValue="1865C0000000" sizeInBits="48"/><ArgumentRefEntry argumentRef="opcode"/>
          </EntryList>
        </CommandContainer>
      </MetaCommand>
      <MetaCommand name="Power">
        <BaseMetaCommand metaCommandRef="Base">
          <ArgumentAssignmentList><ArgumentAssignment argumentName="opcode" argumentValue="1"/></ArgumentAssignmentList>
        </BaseMetaCommand>
        <ArgumentList>
          <Argument name="mode" argumentTypeRef="mode"/><Argument name="volts" argumentTypeRef="volts"/><Argument name="flow" argumentTypeRef="flow"/>
        </ArgumentList>
        <CommandContainer name="Power">
          <EntryList><ArgumentRefEntry argumentRef="mode"/><ArgumentRefEntry argumentRef="volts"/><ArgumentRefEntry argumentRef="flow"/></EntryList>
          <BaseContainer containerRef="Base"/>
        </CommandContainer>
      </MetaCommand>
      <MetaCommand name="Tune">
        <BaseMetaCommand metaCommandRef="Base">
          <ArgumentAssignmentList><ArgumentAssignment argumentName="opcode" argumentValue="2"/></ArgumentAssignmentList>
        </BaseMetaCommand>
        <ArgumentList>
          <Argument name="gain" argumentTypeRef="gain"/><Argument name="on" argumentTypeRef="switch"/><Argument name="ratio" argumentTypeRef="old"/>
        </ArgumentList>
        <CommandContainer name="Tune">
          <EntryList><ArgumentRefEntry argumentRef="gain"/><ArgumentRefEntry argumentRef="on"/><ArgumentRefEntry argumentRef="ratio"/></EntryList>
          <BaseContainer containerRef="Base"/>
        </CommandContainer>
      </MetaCommand>
      <MetaCommand name="Open">
        <BaseMetaCommand metaCommandRef="Base">
          <ArgumentAssignmentList><ArgumentAssignment argumentName="opcode" argumentValue="3"/></ArgumentAssignmentList>
        </BaseMetaCommand>
        <ArgumentList>
          <Argument name="path" argumentTypeRef="path"/><Argument name="at" argumentTypeRef="time"/>
        </ArgumentList>
        <CommandContainer name="Open">
          <EntryList><ArgumentRefEntry argumentRef="path"/><ArgumentRefEntry argumentRef="at"/></EntryList>
          <BaseContainer containerRef="Base"/>
        </CommandContainer>
      </MetaCommand>
      <MetaCommand name="Poke">
        <BaseMetaCommand metaCommandRef="Base">
          <ArgumentAssignmentList><ArgumentAssignment argumentName="opcode" argumentValue="4"/></ArgumentAssignmentList>
        </BaseMetaCommand>
        <ArgumentList>
          <Argument name="n" argumentTypeRef="u8"/><Argument name="data" argumentTypeRef="blob"/>
        </ArgumentList>
        <CommandContainer name="Poke">
          <EntryList><ArgumentRefEntry argumentRef="n"/><ArgumentRefEntry argumentRef="data"/></EntryList>
          <BaseContainer containerRef="Base"/>
        </CommandContainer>
      </MetaCommand>
      <MetaCommand name="Track">
        <BaseMetaCommand metaCommandRef="Base">
          <ArgumentAssignmentList><ArgumentAssignment argumentName="opcode" argumentValue="5"/></ArgumentAssignmentList>
        </BaseMetaCommand>
        <ArgumentList>
          <Argument name="n" argumentTypeRef="u8"/><Argument name="points" argumentTypeRef="points"/>
        </ArgumentList>
        <CommandContainer name="Track">
          <EntryList><ArgumentRefEntry argumentRef="n"/><ArgumentRefEntry argumentRef="points"/></EntryList>
          <BaseContainer containerRef="Base"/>
        </CommandContainer>
      </MetaCommand>
    </MetaCommandSet>
  </CommandMetaData>
</SpaceSystem>
