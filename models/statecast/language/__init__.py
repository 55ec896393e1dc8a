"""The model language: from a definition to a checked, differentiated and compiled model."""
