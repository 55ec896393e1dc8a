"""Files as their publishers wrote them, read into datasets.

A file passes through four stages, and no stage knows any publisher:

1. `formats` turns bytes into grids of cells, one for each sheet, archive member or JSON table.
2. `calendar` reads cells as periods, and `layout.axis` finds the row or column that holds them. A grid
   whose periods run across is transposed, so that all later code sees them running down.
   `layout.rewriting` offers rival readings of a grid, and `carrying` spreads labels over their blocks.
3. The rest of `layout` tells data rows from headers and notes, and values from labels, and names the series.
4. `series` sorts each one, checks its duplicates and settles its frequency. `notes` reads the text around.
"""

from statecast.data.readers.files import read_dataset
from statecast.data.readers.inline import read_table

__all__ = ["read_dataset", "read_table"]
