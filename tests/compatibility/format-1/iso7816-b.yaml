chip: iso7816
uid: 9E 37 78 16
type: B
application_data: 00 00 00 00
protocol_info: 77 81 A3
mbli: 0
