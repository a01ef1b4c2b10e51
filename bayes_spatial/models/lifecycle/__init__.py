"""Spatial job search over the life cycle (Schluter and Wilemme 2019)."""
