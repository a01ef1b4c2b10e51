"""Job search in a system of cities (Schmutz and Sidibé 2014)."""
