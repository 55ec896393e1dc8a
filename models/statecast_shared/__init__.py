"""What the library and the client share, as neither may import the other. None of it is public."""
