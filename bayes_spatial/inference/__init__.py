"""NUTS and Laplace, for any model."""
