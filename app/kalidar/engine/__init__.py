"""Source, record, correct, retrieve, publish: live and in replay."""
