"""A campaign compiled for numerical work: residuals, Jacobian and fitness for any parameter values."""
