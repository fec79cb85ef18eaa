"""SINDA/FLUINT thermal decks."""
