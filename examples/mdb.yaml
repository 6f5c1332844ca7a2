# For `mdb serve`, `mdb archive import` and `mdb decode`: where the dictionary is, and where packets hold their time.
dictionary: dictionary/config.yaml
dictionaryOptions:
  system: Kestrel
packetPreprocessorClassName: cfs
packetPreprocessorArgs:
  timeEncoding:
    epoch: CUSTOM
    epochUTC: '1980-01-06T00:00:00Z'
    timeIncludesLeapSeconds: false
