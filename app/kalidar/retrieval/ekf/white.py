"""`ekf-white`: each cell's extinction and backscatter are both states."""

from kalidar.retrieval.ekf.method import EkfSettings, WholeProfileMethod


class EkfWhite(WholeProfileMethod[EkfSettings]):
    settings_type = EkfSettings
    free_extinction = True
    states_per_cell = 2
