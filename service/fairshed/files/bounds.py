"""Every bound on a file. docs/formats.md lists them, and a test keeps the two alike."""

MAX_LINE_CHARACTERS = 32_000_000  # a wide row of a million meters
MAX_FIELD_CHARACTERS = 131_072  # the csv module's own bound
MAX_JSON_OBJECT_CHARACTERS = 256_000_000  # an `open` with a million participants
MAX_PREAMBLE_ROWS = 200
MAX_METER_ROWS = 2_000_000  # one meter is in memory at a time
MAX_XML_DEPTH = 100
MAX_UNPACKED_BYTES = 1_000_000_000  # all that one archive, workbook or Parquet file unpacks to
MAX_UNPACKING_MEMORY_BYTES = 1_000_000_000  # of the process that opens a workbook or a Parquet file
MAX_SHEETS = 10_000  # or files in an archive
MAX_DIRECTORY_BYTES = 4_000_000  # a zip archive's list of its files, which takes ten times that in memory
MAX_LAYOUT_BYTES = 100_000_000
