# ITSO CMD4: an Ultralight ticket with 64 rides
chip: ultralight
itso:
  products:
    - {type: multi-ride, rides: 64, scaling: 2, paid: 9600, issued: 2025-01-01, expiry: 2040-12-31}
