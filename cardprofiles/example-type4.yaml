# An NFC Forum Type 4 tag with a link
chip: iso7816
uid: 04 6D 28 F1 9A 43 80
files:
  - name: D2 76 00 00 85 01 01  # the NDEF application
    fci: ""                     # SELECT returns only the status word
    files:
      - id: E1 03               # the capability container
        write: never
        # Its length, version 2.0, reads and writes of up to 255 bytes, and the NDEF file:
        # E104, of 1024 bytes, free to read and write.
        data: 000F 20 00FF 00FF 04 06 E104 0400 00 00
      - id: E1 04
        size: 1024
        ndef:
          - uri: https://example.com/
