# ITSO CMD9: an NTAG215 with 14 rides, as many as its abacus counts
chip: ntag215
itso:
  card_number: 633597 0001 0010009
  expiry: 2040-12-31
  products:
    - type: journey
      rides: 14
      issued: 2025-01-01
      adults: 1
      paid: 3500
      payment: cash
      origin: nlc 1072
      destination: nlc 5148
