"""Tables and charts as data, for the report and the workbook to draw."""
