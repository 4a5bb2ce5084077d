"""The planner's passes. Each finds one kind of structure, and is one `Shortcut`."""
