"""One HTML file from a fit."""
