"""Every setting. Each is read from the environment variable ORBCAT_ and its name in capitals."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    PositiveInt,
    ValidationError,
    ValidationInfo,
    field_validator,
)

from catalog.cores import usable_cores
from catalog.errors import OperatorError
from catalog.policy import DEFAULT_POLICY, Policy

Seconds = Annotated[float, Field(gt=0, le=1e9)]
Folder = Annotated[Path, AfterValidator(lambda path: path.expanduser().absolute())]


def _default_home() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "orbcat"


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    home: Folder = Field(default_factory=_default_home)
    database_url: str | None = Field(default=None, repr=False)  # None: the embedded PostgreSQL
    broker_url: str | None = Field(default=None, repr=False)  # None: the embedded Valkey
    queue: str | None = None  # the broker's queue. None: one that is named for the catalogue
    workers: PositiveInt = Field(default_factory=usable_cores)

    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)
    allowed_hosts: str = ""  # names by which the dashboard is reached, with commas between
    public_url: str | None = None  # the dashboard's address in a browser, behind a proxy
    max_upload_mib: int = Field(default=64, gt=0, le=512)

    inbox: Folder | None = None  # None: the folder `inbox` in the home
    inbox_interval_s: Seconds = 0.5
    inbox_settle_s: Seconds = 5.0  # a file that is unchanged for this long is taken to be whole
    sweep_interval_s: Seconds = 5.0
    prune_interval_s: Seconds = 600.0
    keep_jobs_s: Seconds = 86400.0
    archive: Folder | None = None  # where old days go
    keep_days: float | None = Field(default=None, ge=30, le=1e6)  # None: nothing is archived

    tracklets_to_confirm: int = Field(default=DEFAULT_POLICY.tracklets_to_confirm, ge=3, le=10)
    identity_odds: float = Field(default=DEFAULT_POLICY.identity_odds, ge=1, le=1e9)
    misses_to_lose: PositiveInt = DEFAULT_POLICY.misses_to_lose
    window_hours: float = Field(default=DEFAULT_POLICY.window_hours, ge=0.01, le=48)

    screening_interval_s: float = Field(default=3600.0, ge=0, le=1e9)  # 0: never unasked
    screening_days: float = Field(default=3.0, gt=0, le=14)
    approach_km: float = Field(default=5.0, gt=0, le=100)  # a nearer pass is a close approach
    object_radius_m: float | None = Field(default=None, gt=0, le=1000)  # None: by its kind
    collision_threshold: float = Field(default=1e-4, gt=0, le=1)  # this likely raises an alert

    @field_validator("database_url")
    @classmethod
    def _names_postgresql(cls, url: str | None) -> str | None:
        if url and not url.startswith(("postgresql://", "postgres://", "postgresql+psycopg://")):
            raise ValueError("it should look like postgresql://USER:PASSWORD@HOST/DATABASE")
        return url

    @field_validator("broker_url")
    @classmethod
    def _names_valkey(cls, url: str | None) -> str | None:
        if url and not url.startswith(("redis://", "rediss://", "redis+socket://")):
            raise ValueError("it should look like redis://:PASSWORD@HOST:6379/0, for Valkey too")
        return url

    @field_validator("keep_days")
    @classmethod
    def _has_archive(cls, days: float | None, info: ValidationInfo) -> float | None:
        if days is not None and info.data.get("archive") is None:
            raise ValueError("set ORBCAT_ARCHIVE too, to a folder that every worker can reach")
        return days

    @field_validator("public_url")
    @classmethod
    def _is_plain_address(cls, url: str | None) -> str | None:
        plain = r"https?://([\w.-]+|\[[0-9a-fA-F:]+\])(:\d{1,5})?(/\w[\w.~-]*)*/?"
        if url and not re.fullmatch(plain, url, re.ASCII):
            raise ValueError("it should look like https://HOST:PORT/PATH")
        return url and url.rstrip("/")

    @property
    def path_prefix(self) -> str:
        """What stands before each of the dashboard's paths: nothing, or such as `/orbcat`."""
        return urlsplit(self.public_url or "").path

    @property
    def inbox_folder(self) -> Path:
        return self.inbox or self.home / "inbox"

    @classmethod
    def load(cls, environment: Mapping[str, str] = os.environ, **flags: object) -> Self:
        """Settings from the environment. Flags other than None take precedence."""
        given = {name: environment.get(f"ORBCAT_{name.upper()}") for name in cls.model_fields}
        values: dict[str, object] = {name: value for name, value in given.items() if value}
        values |= {name: value for name, value in flags.items() if value is not None}
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            fault = error.errors()[0]
            cause = fault["msg"].removeprefix("Value error, ")
            raise OperatorError(f"ORBCAT_{str(fault['loc'][0]).upper()}: {cause}.") from None


def current_policy() -> Policy:
    """The policy in this process's environment. All workers of one catalogue should share it."""
    settings = Settings.load()
    return Policy._make(getattr(settings, name) for name in Policy._fields)
