"""Running an optimiser: the budget, the best point, parallel work and checkpoints."""
