"""A folder of recordings, indexed: what each day holds, and how the instrument changes over the days."""
