"""Private: the commands that need no broker. Each imports the planner only when it runs, to keep `--help` quick."""
