"""What a RAW file states in kV, amperes and ohms, or on a transformer's own base."""

import math

from tieline.inputs.cases.formats.psse.records import RawRecord

# The values of a transformer's codes CW and CZ. 1 is per unit on the system's bases.
_IN_KV, _ON_RATED_KV = 2, 3
_ON_OWN_MVA, _AS_LOAD_LOSS = 2, 3
_CURRENT_CONTROL = 2


def pair_reactance(impedances: RawRecord, pair: int, code: float, base_mva: float) -> float:
    """Between two windings of a transformer, in per unit on the system's base."""
    x = impedances.number(3 * pair + 1)
    if code not in (_ON_OWN_MVA, _AS_LOAD_LOSS):
        return x
    mva = impedances.number(3 * pair + 2, 0) or base_mva
    if mva < 0:
        raise impedances.error(f"the winding's base is {mva:g} MVA; it must be above 0")
    if code == _AS_LOAD_LOSS:
        r = impedances.number(3 * pair, 0) / 1e6 / mva
        if abs(r) > abs(x):
            raise impedances.error("the load loss is more than the impedance allows")
        x = math.copysign(math.sqrt(x * x - r * r), x)
    return x * base_mva / mva


def winding_ratio(winding: RawRecord, code: float, bus: RawRecord) -> float:
    """In per unit of its bus's base voltage. MATPOWER's own export writes 0 for a nominal ratio."""
    ratio, rated_kv, base_kv = winding.number(0, 0), winding.number(1, 0), bus.number(2, 0)
    if ratio < 0:
        raise winding.error(f"the winding's ratio is {ratio:g}; it must be above 0")
    if code == _IN_KV:
        kv = ratio or base_kv
    elif code == _ON_RATED_KV and rated_kv > 0:
        kv = (ratio or 1) * rated_kv
    else:
        return ratio or 1
    if base_kv <= 0:
        raise winding.error(
            f"this winding is given in kV, and bus {bus.bus(0)} has no base voltage"
        )
    return kv / base_kv


def set_point_mw(control: RawRecord) -> tuple[float, float]:
    """What a two-terminal DC line sends at its set point, and what it loses there.

    The scheduled voltage holds RCOMP ohms from the inverter. A negative power is the inverter's.
    """
    ohms, setting, kv, compounding = (control.number(at, 0) for at in (2, 3, 4, 6))
    is_current = control.number(1, 0) == _CURRENT_CONTROL
    if kv <= 0:
        return 0.0 if is_current else abs(setting), 0.0
    ka = abs(setting) / 1000
    if not is_current:
        # MW = kA * (kV + rise * kA), at the end whose power is set.
        rise = (ohms if setting > 0 else 0) - compounding
        discriminant = kv * kv + 4 * rise * abs(setting)
        ka = 2 * abs(setting) / (kv + math.sqrt(discriminant)) if discriminant >= 0 else math.inf
    inverter_kv = kv - compounding * ka
    if ka and not inverter_kv > 0:
        raise control.error(f"the DC line cannot carry its set point at its VSCHD of {kv:g} kV")
    loss_mw = ohms * ka * ka
    is_sent = setting > 0 and not is_current
    return setting if is_sent else inverter_kv * ka + loss_mw, loss_mw


def converter_limit_mw(converter: RawRecord, bus: RawRecord) -> float:
    """The lower of a VSC's SMAX in MVA and its IMAX in amperes, at 1 pu. 0 is unlimited."""
    by_current = math.sqrt(3) * bus.number(2, 0) * converter.number(9, 0) / 1000
    return min((mw for mw in (converter.number(8, 0), by_current) if mw > 0), default=math.inf)
