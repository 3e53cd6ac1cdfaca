"""The parts that several procedures are made of."""
