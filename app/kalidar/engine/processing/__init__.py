"""From a raw profile to its products, in stages. Live work, replay and batch work share it."""
