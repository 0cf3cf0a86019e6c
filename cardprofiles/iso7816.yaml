# ISO 14443-4 type A card with an empty ISO 7816-4 file system
chip: iso7816
