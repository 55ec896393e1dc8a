"""From a definition's text to its `Equations`."""
