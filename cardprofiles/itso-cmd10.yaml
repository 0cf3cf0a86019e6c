# ITSO CMD10: an Ultralight EV1 with 250 rides
chip: ultralight-ev1-51
itso:
  card_number: 633597 0001 0010010
  expiry: 2040-12-31
  products:
    - type: journey
      rides: 250
      issued: 2025-01-01
      adults: 1
      paid: 50000
      payment: cash
      origin: nlc 1072
      destination: nlc 5148
