"""How much the readers take. Each limit is far above real use, and docs/files.md lists them."""

FILE_BYTES = 1_000_000_000
WORKBOOK_BYTES = 200_000_000  # unpacked
JSON_CHARACTERS = 50_000_000  # of one value; a list at the top is read an item at a time
JSON_CELLS = 200_000_000  # records times distinct keys
YAML_CHARACTERS = 1_000_000
LINE_CHARACTERS = 500_000
LINES = 20_000_000
SAMPLES = 20_000_000
COLUMNS = 10_100  # a matrix of the most nodes, and notes beside it
NODES = 10_000
LINKS = 1_000_000
ID_CHARACTERS = 200
RANGE_M = 100_000
COORDINATE_M = 1_000_000_000
