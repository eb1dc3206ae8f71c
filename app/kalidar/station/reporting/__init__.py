"""What reaches a person who is not at the station: notices, and the status page."""
