"""A series over time, from a CSV or Excel file as its publisher or its user left it."""
