"""Physics and numerics of thermal networks."""
