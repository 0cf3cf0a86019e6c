# A DESFire EV3 as an NFC Forum Type 4 tag, with a link
chip: desfire-ev3-2k
uid: 04 19 5D C2 7B 64 80
ndef:
  - uri: https://example.com/
