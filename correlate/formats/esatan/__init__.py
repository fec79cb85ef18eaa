"""ESATAN and THERMISOL decks, TMD results and PRNCSV dumps."""
