# A DESFire EV2 access badge: its number is enciphered under an AES key
chip: desfire-ev2-4k
uid: 04 6B 21 8A 3D 5C 80
master_key:
  type: aes
  key: 00 11 22 33 44 55 66 77 88 99 AA BB CC DD EE FF
  settings: 0B  # creating an application needs this key
applications:
  F51230:  # sent as 30 12 F5
    key_type: aes
    key_settings: 0B
    keys:
      0: A0 A1 A2 A3 A4 A5 A6 A7 A8 A9 AA AB AC AD AE AF  # the issuer's
      1: {key: B0 B1 B2 B3 B4 B5 B6 B7 B8 B9 BA BB BC BD BE BF, version: 1}  # the doors'
    files:
      1:
        communication: enciphered
        access: {read: 1, read_write: 0, change: 0}
        size: 32
        text: BADGE-0001234
