"""Driver for the supply and cooler of avalanche photodiodes. The supply has no ramp and no limit."""

from kalidar_instruments.licel.rack import RackDevice
from kalidar_instruments.link import Link
from kalidar_instruments.roles import ApdSupply, Span, VoltageStatus

_OFF_BELOW_V = 5.0  # it has no word for "on"


class LicelApd(RackDevice, ApdSupply):
    RAMPS_ITSELF = False
    OUTPUTS = range(4)
    _option = "APD"

    def __init__(self, link: Link, address: str = "") -> None:
        super().__init__(link, address)
        self._max_v: dict[int, float] = {}

    def limit_voltage(
        self, output: int, max_v: float, ramp_v_per_s: float, max_ua: float | None = None
    ) -> None:
        self._max_v[output] = max_v

    def get_ready(self, output: int) -> bool:
        states = self._state(output)[1]
        if "T_on" not in states:
            self._ask(f"APDT {output} on", r"APDT executed.*")
        return {"T_on", "T_in_range"} <= states

    def set_voltage(self, output: int, volts: float) -> None:
        Span(0, self.OUTPUTS[-1], 1).check("the photodiode's number", output)
        Span(0, self._max_v.get(output, 0), 0.1, "V").check("the voltage", volts)
        self._ask(f"APDG {output} {volts:.1f}", r"APDG executed.*")
        if not volts:
            self._ask(f"APDT {output} off", r"APDT executed.*")

    def voltage_status(self, output: int) -> VoltageStatus:
        volts, states = self._state(output)
        on = volts >= _OFF_BELOW_V
        faults = ("under front-panel control",) if on and "HV_remote" not in states else ()
        return VoltageStatus(on, volts, faults=faults, at_temperature={"T_on", "T_in_range"} <= states)

    def _state(self, output: int) -> tuple[float, set[str]]:
        reply = self._ask(f"APD? {output}", r"APD (-?\d+(?:\.\d*)?)(.*)")
        return abs(float(reply[1])), set(reply[2].split())
