"""The most that is read. Each is far above what an insurer's extract holds."""

BYTES = 4 * 2**30  # of one file, unpacked
WORKBOOK_BYTES = 2**30  # of a workbook, unpacked: its cells cost far more memory than text
PACKING = 200  # unpacked size over packed; real tables stay under 50
ROWS = 50_000_000
COLUMNS = 2_000
CELLS = 100_000_000  # of a sheet, blank ones included
FILES = 2_000  # in a folder or an archive
FIRST_YEAR, LAST_YEAR = 1900, 2199
YEARS = 100  # from the first date to the last
AMOUNT = 1e15  # beyond this a float no longer holds whole units safely
LEVELS = 100  # of a text covariate
