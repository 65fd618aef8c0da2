"""Logged beats against a reference."""
