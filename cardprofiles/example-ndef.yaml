# An NTAG213 with a link and a greeting
chip: ntag213
uid: 04 3B 7A 12 C5 6E 80
ndef:
  - uri: https://example.com/
  - text: Hello, world
    language: en  # the default
