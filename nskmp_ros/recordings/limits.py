"""Sizes past which a recording is refused, before it can exhaust the memory."""

#: Bytes in a table or an array file. A bag is read a message at a time, and may be any size.
MAX_FILE_BYTES = 256 * 2**20
#: Rows in a table or an array, and messages read from one bag.
MAX_ROWS = 2_000_000
MAX_COLUMNS = 5_000
#: Rows times columns: in one file, and in all the demonstrations loaded together.
MAX_VALUES = 32_000_000
MAX_DEMONSTRATIONS = 10_000
