"""Dictionaries for the tests of the views."""

from xml.sax.saxutils import escape, quoteattr

HOSTILE = '</script><img src=x onerror="window.hit=1">"\\]; a->b &amp; `$x^$` %%{init}%% \x9b2J'

SAT = """<SpaceSystem xmlns="http://www.omg.org/spec/XTCE/20180204" name="Sat"><TelemetryMetaData>
<ParameterTypeSet>
  <IntegerParameterType name="u4" signed="false"><IntegerDataEncoding sizeInBits="4"/></IntegerParameterType>
  <IntegerParameterType name="u5" signed="false"><IntegerDataEncoding sizeInBits="5"/></IntegerParameterType>
  <IntegerParameterType name="u11" signed="false"><IntegerDataEncoding sizeInBits="11"/></IntegerParameterType>
  <IntegerParameterType name="u16" signed="false"><IntegerDataEncoding sizeInBits="16"/></IntegerParameterType>
  <IntegerParameterType name="s12"><IntegerDataEncoding sizeInBits="12" encoding="twosComplement"/>
  </IntegerParameterType>
  <IntegerParameterType name="s24"><IntegerDataEncoding sizeInBits="24" encoding="twosComplement"
    byteOrder="leastSignificantByteFirst"/></IntegerParameterType>
  <BooleanParameterType name="flag"><IntegerDataEncoding sizeInBits="1"/></BooleanParameterType>
  <EnumeratedParameterType name="mode"><IntegerDataEncoding sizeInBits="3"/><EnumerationList>
    <Enumeration value="0" label="OFF"/><Enumeration value="1" label="ON"/>
    <Enumeration value="2" maxValue="4" label="BUSY"/></EnumerationList></EnumeratedParameterType>
  <FloatParameterType name="volts"><UnitSet><Unit>V</Unit></UnitSet><IntegerDataEncoding sizeInBits="12">
    <DefaultCalibrator><PolynomialCalibrator><Term exponent="0" coefficient="-1"/>
      <Term exponent="1" coefficient="0.01"/></PolynomialCalibrator></DefaultCalibrator>
    <ContextCalibratorList><ContextCalibrator><ContextMatch><Comparison parameterRef="mode" value="ON"/></ContextMatch>
      <Calibrator><PolynomialCalibrator><Term exponent="1" coefficient="0.5"/></PolynomialCalibrator></Calibrator>
    </ContextCalibrator></ContextCalibratorList></IntegerDataEncoding></FloatParameterType>
  <FloatParameterType name="heat"><UnitSet><Unit>degC</Unit></UnitSet><IntegerDataEncoding sizeInBits="8">
    <DefaultCalibrator><SplineCalibrator><SplinePoint raw="0" calibrated="-40"/><SplinePoint raw="100" calibrated="20"/>
      <SplinePoint raw="250" calibrated="95"/></SplineCalibrator></DefaultCalibrator></IntegerDataEncoding>
    <DefaultAlarm><StaticAlarmRanges><WarningRange minInclusive="0" maxInclusive="40"/>
      <CriticalRange minInclusive="-20" maxInclusive="60"/></StaticAlarmRanges></DefaultAlarm></FloatParameterType>
  <FloatParameterType name="f32"><FloatDataEncoding sizeInBits="32"/></FloatParameterType>
  <BinaryParameterType name="blob"><BinaryDataEncoding><SizeInBits><FixedValue>16</FixedValue></SizeInBits>
    </BinaryDataEncoding></BinaryParameterType>
  <AggregateParameterType name="point"><MemberList><Member name="x" typeRef="s12"/><Member name="y" typeRef="s12"/>
    </MemberList></AggregateParameterType>
  <ArrayParameterType name="samples" arrayTypeRef="u4"><DimensionList><Dimension>
    <StartingIndex><FixedValue>0</FixedValue></StartingIndex><EndingIndex><FixedValue>2</FixedValue></EndingIndex>
    </Dimension></DimensionList></ArrayParameterType>
</ParameterTypeSet><ParameterSet>
  <Parameter name="flags" parameterTypeRef="u5"/><Parameter name="apid" parameterTypeRef="u11"/>
  <Parameter name="count" parameterTypeRef="u16"/><Parameter name="length" parameterTypeRef="u16"/>
  <Parameter name="armed" parameterTypeRef="flag"/><Parameter name="mode" parameterTypeRef="mode"/>
  <Parameter name="volts" parameterTypeRef="volts" shortDescription="Bus voltage"/>
  <Parameter name="heat" parameterTypeRef="heat"/><Parameter name="torque" parameterTypeRef="s24"/>
  <Parameter name="point" parameterTypeRef="point"/><Parameter name="samples" parameterTypeRef="samples"/>
  <Parameter name="rate" parameterTypeRef="f32"/><Parameter name="spare" parameterTypeRef="u4"/>
  <Parameter name="blob" parameterTypeRef="blob"/>
</ParameterSet><ContainerSet>
  <SequenceContainer name="Header" abstract="true"><EntryList><ParameterRefEntry parameterRef="flags"/>
    <ParameterRefEntry parameterRef="apid"/><ParameterRefEntry parameterRef="count"/>
    <ParameterRefEntry parameterRef="length"/></EntryList></SequenceContainer>
  <SequenceContainer name="Power"><EntryList><ParameterRefEntry parameterRef="armed"/>
    <ParameterRefEntry parameterRef="mode"/><ParameterRefEntry parameterRef="volts"/>
    <ParameterRefEntry parameterRef="heat"/></EntryList><BaseContainer containerRef="Header"><RestrictionCriteria>
    <Comparison parameterRef="apid" value="1"/></RestrictionCriteria></BaseContainer></SequenceContainer>
  <SequenceContainer name="Motion"><EntryList><ParameterRefEntry parameterRef="torque"/>
    <ParameterRefEntry parameterRef="point"/><ParameterRefEntry parameterRef="samples"/>
    <ParameterRefEntry parameterRef="rate"/><ParameterRefEntry parameterRef="spare"/>
    <ParameterRefEntry parameterRef="blob"/></EntryList><BaseContainer containerRef="Header"><RestrictionCriteria>
    <Comparison parameterRef="apid" value="2"/></RestrictionCriteria></BaseContainer></SequenceContainer>
</ContainerSet></TelemetryMetaData><CommandMetaData>
<ArgumentTypeSet>
  <IntegerArgumentType name="u8" signed="false"><IntegerDataEncoding sizeInBits="8"/></IntegerArgumentType>
  <FloatArgumentType name="amps" initialValue="2"><IntegerDataEncoding sizeInBits="12"><DefaultCalibrator>
    <PolynomialCalibrator><Term exponent="1" coefficient="100"/></PolynomialCalibrator></DefaultCalibrator>
    </IntegerDataEncoding><ValidRangeSet><ValidRange minInclusive="0" maxInclusive="20"/></ValidRangeSet>
  </FloatArgumentType>
</ArgumentTypeSet><MetaCommandSet>
  <MetaCommand name="Base" abstract="true"><ArgumentList><Argument name="code" argumentTypeRef="u8"/></ArgumentList>
    <CommandContainer name="BaseBits"><EntryList><FixedValueEntry name="sync" binaryValue="0A" sizeInBits="4"/>
    <ArgumentRefEntry argumentRef="code"/></EntryList></CommandContainer></MetaCommand>
  <MetaCommand name="Drive"><BaseMetaCommand metaCommandRef="Base"><ArgumentAssignmentList>
    <ArgumentAssignment argumentName="code" argumentValue="7"/></ArgumentAssignmentList></BaseMetaCommand>
    <ArgumentList><Argument name="amps" argumentTypeRef="amps"/></ArgumentList>
    <CommandContainer name="DriveBits"><EntryList><ArgumentRefEntry argumentRef="amps"/></EntryList>
    <BaseContainer containerRef="BaseBits"/></CommandContainer></MetaCommand>
</MetaCommandSet></CommandMetaData></SpaceSystem>"""


# With this edit, `heat` lies in one of two places.
OPTIONAL_SPARE = (
    '<ParameterRefEntry parameterRef="heat"/>',
    '<ParameterRefEntry parameterRef="spare"><IncludeCondition><Comparison parameterRef="armed" value="True"/>'
    '</IncludeCondition></ParameterRefEntry><ParameterRefEntry parameterRef="heat"/>',
)


def write_sat(path, *edits):
    """`edits` are pairs of a text and what replaces it."""
    text = SAT
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    path.write_text(text, "utf-8")
    return path


def write_hostile(path):
    """With hostile text wherever a dictionary has words of its own. A name cannot hold a slash."""
    text, name = quoteattr(HOSTILE), quoteattr(HOSTILE.replace("/", ""))
    return write_sat(
        path,
        ('"Bus voltage"', text),
        ('"ON"', text),
        ('name="Power"', f"name={name}"),
        ('name="Sat"', f'name="Sat" shortDescription={text}'),
        ('name="sync"', f"name={text}"),
        ('name="x"', 'name="__proto__"'),
        ("degC", escape(HOSTILE)),
        ("<Unit>V<", f"<Unit>{escape(HOSTILE)}<"),
    )


def power(mode=0, volts=500, heat=100, apid=1):
    return apid.to_bytes(2) + b"\xc0\0\0\2" + (mode << 12 | volts).to_bytes(2) + bytes([heat])
