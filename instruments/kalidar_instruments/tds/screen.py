"""The oscilloscope's screen and the steps of its knobs."""

POINTS = 2500
POINTS_PER_DIVISION = 250
LEVELS_PER_DIVISION = 25
TRIGGER_TO_CENTRE_DIVISIONS = 5  # puts the trigger at the left edge
AVERAGES = (4, 16, 64, 128)
VOLTS_PER_DIVISION = tuple(float(f"{step}e{power}") for power in range(-3, 1) for step in (1, 2, 5))[1:]
SECONDS_PER_DIVISION = tuple(float(f"{step}e{power}") for power in range(-8, 1) for step in (1, 2.5, 5))
