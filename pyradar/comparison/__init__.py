"""Compares logged beats with a reference, such as an ECG or a chest strap."""
