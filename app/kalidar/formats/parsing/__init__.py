"""What all readers need: bytes, text, stamps, gates, units and limits."""
