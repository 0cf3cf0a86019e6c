# ISO 14443-4 type B card with an empty ISO 7816-4 file system
chip: iso7816
type: B
