"""Session files, and the journal that keeps a recording safe until it becomes one."""
