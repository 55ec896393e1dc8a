"""From files to the arrays that models read: readers, periods, transforms and selection."""
