# ITSO CMD7 on the original DESFire
chip: desfire-d40
itso:
  card_number: 633597 0001 0010107
  expiry: 2040-12-31
  products:
    - {type: purse, balance: 2500, maximum: 10000}
    - {type: id, forename: Sample, surname: Holder, born: 1990-01-01, concession: adult}
    - {type: period, issued: 2025-01-01, days: 0xFF, adults: 1, paid: 9900, payment: bank-card}
