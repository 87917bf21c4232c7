"""Define size limits, far above real use, past which input is refused at once."""

LINE_BYTES = 1 << 20
PREAMBLE_BYTES = 1 << 20
COLUMNS = 10_000
ROWS = 10**12
WHOLE_NUMBER_CHARACTERS = 100
EXPRESSION_CHARACTERS = 10_000
EXPRESSION_DEPTH = 100
XZ_MEMORY_BYTES = 1 << 28
GRID_LEVELS = 32  # as in SPARTA
GRID_CELLS_AN_AXIS = 1 << 62  # at the finest level in use
INFERRED_CELLS_AN_AXIS = (1 << 17, 256)  # at level 1, and at each deeper level
GEOMETRY_FILES = 100_000
GEOMETRY_HEADER_LINES = 1000
COMMANDS_IN_A_SCRIPT = 100_000  # with include and 'run every' written out
WORK_ON_A_SCRIPT = 300_000  # lines and formulas that are expanded; long ones count as several
FILES_SEARCHED_A_FOLDER = 2000  # for logs and scripts
