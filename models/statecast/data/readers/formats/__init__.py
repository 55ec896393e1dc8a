"""From bytes to grids of cells: archives, text, workbooks and JSON."""
