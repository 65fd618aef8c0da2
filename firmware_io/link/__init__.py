"""Reading a radar's serial port. All of the driver's waiting and retrying is here."""
