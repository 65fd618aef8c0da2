"""Configuring Texas Instruments' radars."""
