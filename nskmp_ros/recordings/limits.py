"""Sizes past which a recording is refused, before it can exhaust the memory."""

#: Rows in a table or an array, and messages read from one bag.
MAX_ROWS = 2_000_000
#: Columns in a table, and joints on a topic.
MAX_COLUMNS = 5_000
#: Rows times columns: in one file, and in all the demonstrations loaded together.
MAX_VALUES = 32_000_000
#: Values in one container, such as a Parquet file, which may hold them in a few bytes.
MAX_PACKED_VALUES = 16_000_000
#: The bytes of memory that a library may take to open a container. Arrow reserves half at once.
MAX_MEMORY = 2**31
#: The seconds of a processor's time that it may take.
MAX_SECONDS = 30
#: Demonstrations loaded together, and arrays in one archive.
MAX_DEMONSTRATIONS = 10_000
