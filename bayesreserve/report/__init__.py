"""The HTML report, the workbook and the other files of a result."""
