# An NTAG215 that hides its pages from 16 on behind a password
chip: ntag215
uid: 04 91 2D 6A B3 5F 80
password: 12 34 56 78  # Verify presents it: FF 20 00 00 04 12 34 56 78
pack: AB CD
protect:
  from: 16
  reads: true  # without this, only writes need the password
  attempts: 3  # the third wrong password in a row locks the card for good
pages:
  4: 4F 70 65 6E  # "Open"
  16: 53 68 75 74  # "Shut"
