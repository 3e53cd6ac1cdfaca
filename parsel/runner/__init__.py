"""One call from start to end: check the inputs, run, warn, and build the result."""
