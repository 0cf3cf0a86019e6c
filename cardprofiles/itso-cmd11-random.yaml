# ITSO CMD11: a PIM with a random MID
chip: iso7816
itso:
  cmd: 11
  random_mid: true
  card_number: 633597 0001 0010111
  expiry: 2040-12-31
  products:
    - {type: purse, balance: 2500, maximum: 10000}
    - {type: id, forename: Sample, surname: Holder, born: 1990-01-01, concession: adult}
    - {type: period, issued: 2025-01-01, days: 0xFF, adults: 1, paid: 9900, payment: bank-card}
