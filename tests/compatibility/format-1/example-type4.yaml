chip: iso7816
uid: 04 6D 28 F1 9A 43 80
files:
  - name: D2 76 00 00 85 01 01
    fci: ""
    files:
      - id: E1 03
        write: never
        size: 15
        data: 00 0F 20 00 FF 00 FF 04 06 E1 04 04
      - id: E1 04
        size: 1024
        data: 00 11 D1 01 0D 55 04 65 78 61 6D 70 6C 65 2E 63 6F 6D 2F
