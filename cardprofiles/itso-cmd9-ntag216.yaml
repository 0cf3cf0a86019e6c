# ITSO CMD9 on an NTAG216
chip: ntag216
itso:
  card_number: 633597 0001 0010109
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
