"""Air and vacuum wavelengths. Kalidar works in vacuum; papers and wavemeters often quote standard air."""

from kalidar.atmosphere.rayleigh import refractive_index


def vacuum_to_air_nm(vacuum_nm: float) -> float:
    return vacuum_nm / refractive_index(vacuum_nm)


def air_to_vacuum_nm(air_nm: float) -> float:
    vacuum_nm = air_nm
    for _ in range(3):  # the index depends on the answer; each round gains four digits or more
        vacuum_nm = air_nm * refractive_index(vacuum_nm)
    return vacuum_nm
