"""News: why a prediction moved from one vintage to the next."""
