"""`ekf-constant`: the states are each cell's backscatter, and one lidar ratio for them all."""

from kalidar.retrieval.ekf.method import EkfSettings, WholeProfileMethod


class EkfConstant(WholeProfileMethod[EkfSettings]):
    settings_type = EkfSettings
    free_extinction = False
    states_per_cell = 1
