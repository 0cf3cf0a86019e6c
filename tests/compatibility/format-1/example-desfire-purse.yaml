chip: desfire-ev1-4k
uid: 04 72 4E 1A 93 2F 80
applications:
  F40100:
    key_type: aes
    key_settings: 0B
    key_count: 3
    keys:
      0: A0 A1 A2 A3 A4 A5 A6 A7 A8 A9 AA AB AC AD AE AF
      1: B0 B1 B2 B3 B4 B5 B6 B7 B8 B9 BA BB BC BD BE BF
      2: C0 C1 C2 C3 C4 C5 C6 C7 C8 C9 CA CB CC CD CE CF
    files:
      1:
        type: value
        communication: maced
        access: {read: never, write: 1, read_write: 2, change: 0}
        lower: 0
        upper: 10000
        value: 2500
        limited_credit: true
        free_get_value: true
      2:
        type: cyclic
        communication: maced
        access: {read: free, write: 1, read_write: 2, change: 0}
        record_size: 16
        max_records: 11
        records: [01 00 00 00 C4 09 00 00 00 00 00 00 00 00 00 00]
