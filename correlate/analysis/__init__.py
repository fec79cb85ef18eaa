"""How far a result can be trusted, and what is still wrong."""
