"""The largest input that is read. Ten years of 5-minute rows are 1.05 million rows, or 35 MB."""

MAX_BYTES = 512 * 2**20
"""Of one file, and of a workbook once unpacked."""
MAX_ROWS = 20_000_000
MAX_COLUMNS = 100_000
MAX_CELLS = 250_000_000
