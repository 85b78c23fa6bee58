"""Credentials that follow their files, so that a renewed certificate needs no restart."""

import threading
import time

from shared.errors import InputError
from shared.model.horizon import utc_text
from shared.transport import tls
from shared.transport.logs import log, log_error, log_warning
from shared.transport.upkeep.retention import DAY_S

WARNING_DAYS = 30


class Renewal:
    """Files that are unfit, as while they are being copied, leave the last fit ones in use."""

    def __init__(self, credentials: tls.Credentials) -> None:
        self._credentials = credentials
        self._refused: tuple[object, str] = (None, "")
        self._warned: tuple[tls.Credentials | None, float] = (None, 0.0)
        self._lock = threading.Lock()

    def current(self) -> tls.Credentials:
        """The same object for as long as the files stay the same."""
        with self._lock:
            if source := self._credentials.source:
                found = None
                try:
                    found = tls.read_unchecked(source)
                    # Refused files are tried again, since a certificate may not be valid yet.
                    if found != self._credentials:
                        tls.check_credentials(found)
                        self._credentials = found
                        log("certificate renewed", expires=utc_text(expiries(found)["certificate"]))
                except (InputError, OSError) as error:
                    if self._refused != (found, str(error)):
                        log_warning("new certificate refused", cause=error)
                    self._refused = found, str(error)
            return self._credentials

    def warn_of_expiry(self) -> None:
        """Once a day, from WARNING_DAYS before."""
        credentials, now = self.current(), time.time()
        if credentials.source is None:
            return
        if self._warned[0] is credentials and now < self._warned[1]:
            return
        again = now + DAY_S
        for which, ends in expiries(credentials).items():
            days = (ends - now) / DAY_S
            details = {"which": which, "expires": utc_text(ends), "days_left": round(days, 1)}
            if days <= 0:
                log_error("certificate has expired", None, **details)
            elif days <= WARNING_DAYS:
                log_warning("certificate expires soon", **details)
                again = min(again, ends)
        self._warned = credentials, again


def expiries(credentials: tls.Credentials) -> dict[str, float]:
    """When the party's `certificate` and its `authority` end, in seconds since 1970.

    A chain ends with its first certificate to expire. Of several authorities the last counts,
    as an old one is listed beside the new while the parties change over.
    """
    chain, authorities = (
        [each.not_valid_after_utc.timestamp() for each in tls.certificates_in(text)]
        for text in (credentials.certificate, credentials.authority)
    )
    return {"certificate": min(chain), "authority": max(authorities)}


def expiry_notice(whose: str, ends: float) -> str | None:
    """A sentence for a person, if the end is near."""
    days = (ends - time.time()) / DAY_S
    if days > WARNING_DAYS:
        return None
    return f"{whose} {'expires' if days > 0 else 'expired'} at {utc_text(ends)}; renew it"
