"""Private: the commands that need a broker. Each imports the service only when it runs, to keep `--help` quick."""
