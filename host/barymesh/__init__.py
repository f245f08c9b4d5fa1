"""barymesh: ESP32 boards that locate themselves. See docs/python-api.md."""
