"""Wilemme (2017): the stable path of a regional labour market, and its Kalman filter."""
