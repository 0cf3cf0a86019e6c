chip: ultralight-c
uid: 04 5A 1C 9E 37 4B 80
pages:
  8: CA FE F0 0D
