# ITSO CMD12 as a phone has it: a random MID, and Last Command
chip: desfire-ev2-4k
last_command: true
itso:
  cmd: 12
  random_mid: true
  card_number: 633597 0001 0010112
  expiry: 2040-12-31
  products:
    - {type: purse, balance: 2500, maximum: 10000}
    - {type: id, forename: Sample, surname: Holder, born: 1990-01-01, concession: adult}
    - {type: period, issued: 2025-01-01, days: 0xFF, adults: 1, paid: 9900, payment: bank-card}
