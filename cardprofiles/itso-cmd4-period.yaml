# ITSO CMD4: an Ultralight period ticket
chip: ultralight
itso:
  products:
    - {type: short-period, paid: 550, payment: cash, issued: 2025-01-01, expiry: 2040-12-31}
