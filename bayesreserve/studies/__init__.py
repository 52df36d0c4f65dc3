"""Studies that fit models many times: the back-test, and the blend that it suggests."""
