"""Work that takes many solves, and whose result is a table."""
