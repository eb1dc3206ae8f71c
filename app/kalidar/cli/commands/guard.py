"""`kalidar guard`: the process that a running station starts beside itself."""

import click


@click.command("guard", hidden=True)
def command() -> None:
    """Switch the station off if the Kalidar that started this dies or freezes."""
    from kalidar.station.safety.guard import main

    main()
