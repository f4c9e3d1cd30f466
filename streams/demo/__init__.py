"""The demo: the real worker on the embedded broker, in a simulated city."""

from pathlib import Path

DEMO_CONFIG = Path(__file__).with_name("dispatcher.toml")
