"""The demo: the real worker on the embedded broker, in a simulated city."""
