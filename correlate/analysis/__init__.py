"""How far a result can be trusted, and what is still wrong. It computes, and never fits, draws or writes."""
