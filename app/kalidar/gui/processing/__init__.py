"""The Processing dock, which edits a plan."""
