"""One class a paper: tables in, a PyMC model out, and its simulator."""
