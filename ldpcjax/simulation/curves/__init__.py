"""Error-rate curves: measuring them, reading a crossing off them, and holding them against a bound."""
