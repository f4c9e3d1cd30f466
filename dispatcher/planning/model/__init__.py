"""The planner's types: a window's task, routes of visits, steps, and the problems that the engines solve."""
