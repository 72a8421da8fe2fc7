"""The names that `--backend` takes."""

import re
import warnings
from functools import cache
from typing import Any

from qprep.errors import InputError, quoted, suggestion
from qprep.execute.backend import Backend, Fitting, Notify
from qprep.execute.ibm.account import find_token
from qprep.execute.ibm.service import Service
from qprep.execute.ideal import IdealBackend

LEAST_BUSY = "ibm_least_busy"

# Each healthy snapshot, with the retired devices of its family that it stands in for.
_FAMILIES = {
    ("Eagle", "fake_brisbane"): (
        "brisbane brussels cusco kawasaki kyiv kyoto nazca osaka quebec sherbrooke strasbourg "
        "washington"
    ),
    ("Hummingbird", "fake_brooklyn"): "brooklyn ithaca manhattan",
    ("Egret", "fake_prague"): "prague",
    ("Falcon", "fake_hanoi"): (
        "algiers auckland cairo canberra geneva guadalupe hanoi kolkata montreal mumbai paris "
        "peekskill sydney toronto"
    ),
    ("Falcon", "fake_nairobi"): "casablanca jakarta lagos nairobi oslo perth",
    ("Falcon", "fake_manila"): "athens belem bogota lima manila quito rome santiago",
}
_RETIRED = {
    f"{prefix}_{city}": stand_in
    for stand_in, cities in _FAMILIES.items()
    for city in cities.split()
    for prefix in ("ibm", "ibmq")
}


def check_backend(name: str, *, decouple: bool = False) -> None:
    """Raise if the name is unknown or its account is missing. It is quick, and sends nothing."""
    if name == "exact":
        raise InputError("the backend 'exact' is for running vch specs; aer is the ideal simulator")
    if name == "aer":
        if decouple:
            raise InputError("--decouple needs a device, such as fake_kingston; aer has no noise")
    elif _is_live(name):
        find_token()
    elif name not in _RETIRED and name not in _snapshots():
        choices = ["aer", LEAST_BUSY, *_snapshots(), *_RETIRED]
        hint = suggestion(name, choices) or "; use aer, fake_NAME or ibm_NAME"
        raise InputError(f"unknown backend {quoted(name)}{hint}")


def _is_live(name: str) -> bool:
    return name not in _RETIRED and re.fullmatch(r"ibm_\w{1,60}", name, re.ASCII) is not None


def open_backend(
    name: str,
    *,
    seed: int,
    notify: Notify,
    warn: Notify | None = None,
    decouple: bool = False,
    width: int = 0,
    conditionals: bool = False,
) -> Backend:
    """The backend called `name`. `seed` fixes how circuits are fitted to a device.

    Notices go to `notify`, and warnings to `warn` if it is given. `decouple` fills idle time with
    pulses. `width` and `conditionals` are what the least busy device has to offer.
    """
    name = name.lower()
    check_backend(name, decouple=decouple)
    if name == "aer":
        return IdealBackend()
    fitting = Fitting(seed, decouple, warn or notify)
    if _is_live(name):
        from qprep.execute.ibm.backend import IbmBackend

        service = Service(notify)
        remote = service.least_busy(width, conditionals) if name == LEAST_BUSY else None
        return IbmBackend(service, remote or service.device(name), fitting, asked_for=name)

    from qprep.execute.device import Device
    from qprep.execute.noisy import NoisyBackend

    retired = name if name in _RETIRED else None
    if retired:
        family, name = _RETIRED[retired]
        notify(
            f"{retired} is retired, so its stand-in is {name}: a local simulation, with the noise "
            f"of a device of the {family} family. For a live device, set QISKIT_IBM_TOKEN and use "
            f"--backend {LEAST_BUSY}, or a name such as ibm_kingston"
        )
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        device = Device.of(_snapshots()[name](), fitting)
    for warning in caught:
        notify(str(warning.message))
    return NoisyBackend(device, retired)


@cache
def _snapshots() -> dict[str, Any]:
    """The calibration snapshots that come with IBM's client, by name."""
    from qiskit_ibm_runtime import fake_provider

    classes = vars(fake_provider).values()
    return {c.backend_name: c for c in classes if isinstance(getattr(c, "backend_name", 0), str)}
