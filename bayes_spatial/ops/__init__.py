"""PyTensor ops over the solvers."""
