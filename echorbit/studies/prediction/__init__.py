"""An orbit at later times, and its next passes over a sensor."""
