"""Wilemme (2017): regional unemployment with agglomeration effects."""
