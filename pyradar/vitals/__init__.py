"""From beats and the chest's motion to presence, movement, breathing, rate and variability."""
