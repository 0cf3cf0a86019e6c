"""CMD2's file tree (figure 1), and the cell behind each of its files."""

from functools import lru_cache

from tapsim.cards.iso7816.files import MF_ID, File, Structure
from tapsim.itso.applets.base import AID

PARAMETER_SHORT_ID, DEFAULT_SHORT_ID = 0x0F, 0x01
SHORT_IDS = range(1, 31)
PRIVATE_SUBTYPES = range(0x01, 0x10)
"""Clause 3.7.6.4.4."""

MF = File(0, 0, Structure.DIRECTORY, MF_ID)
ITSO_DF = File(1, MF.number, Structure.DIRECTORY, b"IT", AID)
PARAMETER_EF = File(2, ITSO_DF.number, Structure.TRANSPARENT, b"\x00\x0f", sfi=PARAMETER_SHORT_ID)

_SECTOR, _PRIVATE = 0x01, 0x02
"""The first byte of a DF's identifier. The second is the sector, or the PTYP."""
_CONTENT_EF_ID = b"\x00\x01"


def sector_df_id(sector: int) -> bytes:
    return bytes((_SECTOR, sector))


def sector_cell(sector: int) -> str:
    return f"sector {sector}"


def private_cell(subtype: int) -> str:
    return f"private {subtype}"


def sector_of(directory: File) -> int | None:
    """None for a DF that is no storage sector."""
    return directory.id[1] if directory.id[0] == _SECTOR else None


def is_private(directory: File) -> bool:
    return directory.id[0] == _PRIVATE


def cell_of(directory: File) -> str:
    """That of the EF in a sector's or a private application's DF."""
    return (private_cell if is_private(directory) else sector_cell)(directory.id[1])


@lru_cache
def file_tree(sectors: int, private_subtypes: tuple[int, ...], short_id: int) -> list[File]:
    """By number. Each DF below the MF is followed by its one EF."""
    files = [MF, ITSO_DF, PARAMETER_EF]
    private_ids = (bytes((_PRIVATE, subtype)) for subtype in private_subtypes)
    for df_id in (*map(sector_df_id, range(sectors)), *private_ids):
        df = len(files)
        files.append(File(df, ITSO_DF.number, Structure.DIRECTORY, df_id))
        files.append(File(df + 1, df, Structure.TRANSPARENT, _CONTENT_EF_ID, sfi=short_id))
    return files
