"""What all emulators share: their base, injected faults, the light they see, and the servers."""
