"""The page that `correlate serve` opens."""
