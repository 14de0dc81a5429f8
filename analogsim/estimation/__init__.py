"""Estimation from data: fitting, filtering, system identification and the market."""
