"""The model language: from a definition to a checked and compiled model, and from that to a `System`."""
