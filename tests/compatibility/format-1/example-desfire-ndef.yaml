chip: desfire-ev3-2k
uid: 04 19 5D C2 7B 64 80
applications:
  "000001":
    iso_id: E110
    name: D2 76 00 00 85 01 01
    key_type: des
    key_settings: 0F
    key_count: 1
    files:
      1:
        type: standard
        iso_id: E103
        access: {read: free, write: 0, read_write: 0, change: 0}
        size: 15
        data: 00 0F 20 00 3A 00 34 04 06 E1 04 04
      2:
        type: standard
        iso_id: E104
        size: 1024
        data: 00 11 D1 01 0D 55 04 65 78 61 6D 70 6C 65 2E 63 6F 6D 2F
