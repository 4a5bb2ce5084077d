"""What each kind of plugin must do, and what it is given."""
