"""Django's settings for one case, and its database."""

import hashlib
import os
import secrets
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

import django
from bidtobill.formats.case.journal import SERVICE_FOLDER
from bidtobill.formats.files import replacing
from bidtobill.formats.limits import UPLOAD_BYTES
from bidtobill.market.errors import BadInput, RunFailed
from bidtobill.pipelines.cluster.services import DATABASE_VARIABLE
from bidtobill.pipelines.service_links import public_url
from django.conf import settings
from django.core.management import call_command
from django.db import Error, connections
from filelock import FileLock

_SCHEMES = ("postgresql", "postgres", "postgresql+psycopg2", "postgresql+psycopg")


def configure(case: Path) -> None:
    """Point Django at the case's database, and bring its tables up to date."""
    home = case / SERVICE_FOLDER
    home.mkdir(mode=0o700, exist_ok=True)
    # Names the case's schema and cookies, apart from those of any other case.
    label = f"bidpost_{hashlib.sha256(bytes(case)).hexdigest()[:16]}"
    database = _database(home, label)
    with FileLock(home / "setup.lock"):
        if not settings.configured:
            settings.configure(**_settings(_secret(home), label), DATABASES={"default": database})
            django.setup()
        elif not hasattr(settings, "BIDPOST_IS_SERVING"):
            raise RunFailed("this process runs another Django project; use the command instead")
        elif not settings.BIDPOST_IS_SERVING:
            _switch(_settings(_secret(home), label), database)
        elif label != settings.SESSION_COOKIE_NAME:
            raise RunFailed("this process is serving another case; use the command instead")
        try:
            if connections["default"].vendor == "postgresql":
                with connections["default"].cursor() as cursor:
                    cursor.execute(f"CREATE SCHEMA IF NOT EXISTS {label}")
            call_command("migrate", verbosity=0)
        except Error as error:
            raise RunFailed(f"the service's database cannot be used: {error}") from None


def _switch(values: dict[str, Any], database: dict[str, Any]) -> None:
    """Django is set up once in a process, which may go on to another case."""
    connection = connections["default"]
    connection.close()
    if connection.vendor == "postgresql":
        connection.close_pool()
    del connections["default"]
    connections.settings.update(connections.configure_settings({"default": database}))
    for name, value in values.items():
        setattr(settings, name, value)


def _secret(home: Path) -> str:
    if not (home / "secret").exists():
        with replacing(home / "secret") as temporary:
            temporary.touch(0o600)
            temporary.write_text(secrets.token_urlsafe(50))
    return (home / "secret").read_text()


def _database(home: Path, schema: str) -> dict[str, Any]:
    if not (text := os.environ.get(DATABASE_VARIABLE)):
        return {
            "ENGINE": "django.db.backends.sqlite3",
            "NAME": home / "service.sqlite3",
            "CONN_MAX_AGE": None,
            "OPTIONS": {
                "timeout": 30,
                "transaction_mode": "IMMEDIATE",
                "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=NORMAL",
            },
        }
    try:
        url = urlsplit(text)
        port = url.port
    except ValueError:
        url, port = urlsplit(""), None
    if url.scheme not in _SCHEMES or not url.path.strip("/"):
        raise BadInput(f"write {DATABASE_VARIABLE} like postgresql://USER:PASSWORD@HOST:PORT/NAME")
    return {
        "ENGINE": "django.db.backends.postgresql",
        "NAME": unquote(url.path.strip("/")),
        "USER": unquote(url.username or ""),
        "PASSWORD": unquote(url.password or ""),
        "HOST": unquote(url.hostname or ""),
        "PORT": port or "",
        "CONN_HEALTH_CHECKS": True,
        "OPTIONS": {
            **dict(parse_qsl(url.query)),
            "options": f"-c search_path={schema}",
            "pool": {"min_size": 1, "max_size": 8, "timeout": 10},
        },
    }


def _settings(secret: str, label: str) -> dict[str, Any]:
    public = urlsplit(public_url())
    return {
        "BIDPOST_IS_SERVING": False,
        "SECRET_KEY": secret,
        "ALLOWED_HOSTS": ["127.0.0.1", "localhost", public.hostname],
        "CSRF_TRUSTED_ORIGINS": [f"{public.scheme}://{public.netloc}"],
        "INSTALLED_APPS": [
            "django.contrib.contenttypes",
            "django.contrib.auth",
            "django.contrib.sessions",
            "ninja",
            "bidtobill.web",
        ],
        "MIDDLEWARE": [
            "django.middleware.security.SecurityMiddleware",
            "django.contrib.sessions.middleware.SessionMiddleware",
            "django.contrib.auth.middleware.AuthenticationMiddleware",
            "bidtobill.web.guard.Guard",
            "django.middleware.csrf.CsrfViewMiddleware",
            "django.contrib.messages.middleware.MessageMiddleware",
        ],
        "TEMPLATES": [
            {
                "BACKEND": "django.template.backends.django.DjangoTemplates",
                "DIRS": [Path(__file__).parent / "templates"],
                "APP_DIRS": True,
                "OPTIONS": {
                    "context_processors": ["django.contrib.messages.context_processors.messages"]
                },
            }
        ],
        "ROOT_URLCONF": "bidtobill.web.urls",
        "STATIC_URL": "/static/",
        "AUTH_USER_MODEL": "web.User",
        "AUTH_PASSWORD_VALIDATORS": [
            {"NAME": f"django.contrib.auth.password_validation.{name}Validator"}
            for name in ("MinimumLength", "CommonPassword", "NumericPassword")
        ],
        "DEFAULT_AUTO_FIELD": "django.db.models.BigAutoField",
        "MESSAGE_STORAGE": "django.contrib.messages.storage.session.SessionStorage",
        "SESSION_COOKIE_NAME": label,
        "SESSION_COOKIE_AGE": 12 * 3600,
        "SESSION_COOKIE_SECURE": public.scheme == "https",
        "CSRF_FAILURE_VIEW": "bidtobill.web.guard.stale_form",
        "CSRF_COOKIE_NAME": f"{label}_csrf",
        "CSRF_COOKIE_SECURE": public.scheme == "https",
        "DATA_UPLOAD_MAX_MEMORY_SIZE": UPLOAD_BYTES,
        "USE_I18N": False,
        "TIME_ZONE": "UTC",
        "LOGGING": {
            "version": 1,
            "disable_existing_loggers": False,
            "handlers": {"stderr": {"class": "logging.StreamHandler"}},
            "loggers": {
                "django": {"handlers": ["stderr"], "level": "ERROR", "propagate": False},
                "waitress.queue": {"level": "ERROR"},
            },
        },
    }
