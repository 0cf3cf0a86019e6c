"""Two ways to debit the card `example-purse`, which has a balance and its backup."""

BALANCE, BACKUP = 5, 6


def send(reader, command):
    response = reader.transmit(bytes.fromhex(command))
    if response[-2:] != b"\x90\x00":
        raise OSError(f"{command} was refused with {response[-2:].hex()}")
    return response[:-2]


def open_purse(reader):
    send(reader, "FF 82 00 00 06 A0A1A2A3A4A5")
    send(reader, f"FF 86 00 00 05 01 00 {BALANCE:02X} 60 00")


def read_value(reader, block):
    """None if the block's three copies of the value disagree."""
    content = send(reader, f"FF B0 00 {block:02X} 10")
    value, inverted, copy = (int.from_bytes(content[n : n + 4], "little") for n in (0, 4, 8))
    return value if value == copy == inverted ^ 0xFFFFFFFF else None


def subtract(reader, amount, source, *copies):
    """Decrement `source`, and then restore it to each of `copies`."""
    blocks = "".join(f"8001{block:02X}" for block in (source, *copies))
    operation = f"{blocks}8104{amount.to_bytes(4, 'little').hex()}"
    size = len(operation) // 2
    send(reader, f"FF C2 00 03 {size + 2:02X} A1 {size:02X} {operation}")


class NaivePurse:
    """It keeps a backup, and never looks at it."""

    def balance(self, reader):
        open_purse(reader)
        return read_value(reader, BALANCE)

    def debit(self, reader, amount):
        if self.balance(reader) < amount:
            raise ValueError("not enough money")
        subtract(reader, amount, BALANCE, BACKUP)


class SafePurse(NaivePurse):
    """Only one block is written at a time, so one of the two is always whole."""

    def balance(self, reader):
        open_purse(reader)
        value, backup = read_value(reader, BALANCE), read_value(reader, BACKUP)
        if value is None:
            subtract(reader, 0, BACKUP, BALANCE)
            return backup
        if backup != value:
            subtract(reader, 0, BALANCE, BACKUP)
        return value
