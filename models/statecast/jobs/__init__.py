"""What a job kind is, and the registry of them."""
