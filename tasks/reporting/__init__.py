"""Files for people: pages, charts and the workbook."""
