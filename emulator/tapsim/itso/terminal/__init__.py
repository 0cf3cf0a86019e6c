"""The reference terminal, or POST. It knows a card only by the answers to APDUs."""
