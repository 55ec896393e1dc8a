"""State-space estimation and nowcasting."""
