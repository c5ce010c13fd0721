"""Write a plan's output files: its tables, the report and the workbook."""
