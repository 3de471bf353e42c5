"""Read just enough of a TIFF or BigTIFF file to tell what type of number its samples are."""

import struct
from typing import BinaryIO, NamedTuple

BYTE_ORDERS = {b"II": "<", b"MM": ">"}
"""The `struct` prefix for each pair of bytes that a TIFF may start with."""
BIG_TIFF_VERSION = 43
BITS_PER_SAMPLE_TAG = 258
SAMPLE_FORMAT_TAG = 339
UNSIGNED_FORMAT = 1
FLOAT_FORMAT = 3
FIELD_CODES = {1: "B", 3: "H", 4: "I", 16: "Q"}
"""The `struct` code of each of TIFF's unsigned field types."""


class SampleType(NamedTuple):
    """The type of number in a TIFF's first channel."""

    bits: int
    is_unsigned: bool
    """False for signed integers and for floats."""
    is_float: bool


def is_tiff(magic: bytes) -> bool:
    """Whether a file that starts with these bytes is a TIFF."""
    return magic[:2] in BYTE_ORDERS


def sample_type(file: BinaryIO, magic: bytes) -> SampleType:
    """The sample type of a TIFF whose first four bytes are `magic`. A file that is cut short raises `struct.error`."""
    fields = _sample_fields(file, magic)
    # The defaults are those of the TIFF specification.
    bits = fields.get(BITS_PER_SAMPLE_TAG, 1)
    sample_format = fields.get(SAMPLE_FORMAT_TAG, UNSIGNED_FORMAT)
    return SampleType(bits, is_unsigned=sample_format == UNSIGNED_FORMAT, is_float=sample_format == FLOAT_FORMAT)


def _sample_fields(file: BinaryIO, magic: bytes) -> dict[int, int]:
    """By tag, the first value of BitsPerSample and of SampleFormat, as far as the file's first directory has them."""
    order = BYTE_ORDERS[magic[:2]]

    def read(code: str) -> int:
        (number,) = struct.unpack(order + code, file.read(struct.calcsize(order + code)))
        return number

    (version,) = struct.unpack(order + "H", magic[2:])
    is_big = version == BIG_TIFF_VERSION
    offset_code = "Q" if is_big else "I"
    entry_count_code = "Q" if is_big else "H"
    offset_size = struct.calcsize(order + offset_code)

    # The header gives the directory's offset at byte 4, or at byte 8 in a BigTIFF.
    file.seek(offset_size)
    file.seek(read(offset_code))
    fields = {}
    for _ in range(read(entry_count_code)):
        tag = read("H")
        field_type = read("H")
        value_count = read(offset_code)
        next_entry = file.tell() + offset_size
        if tag in (BITS_PER_SAMPLE_TAG, SAMPLE_FORMAT_TAG) and field_type in FIELD_CODES:
            value_code = FIELD_CODES[field_type]
            # Values that do not fit in the entry lie at the offset that it holds.
            if value_count * struct.calcsize(order + value_code) > offset_size:
                file.seek(read(offset_code))
            fields[tag] = read(value_code)
        file.seek(next_entry)
    return fields
