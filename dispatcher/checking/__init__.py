"""Private: follows an output file and lists the rules that it breaks. It shares no logic with the planner."""
