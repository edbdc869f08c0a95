import os

from psycopg.conninfo import conninfo_to_dict

_server = conninfo_to_dict(os.environ["DATABASE_URL"])
DATABASES = {
    "default": {"ENGINE": "django.db.backends.postgresql", "NAME": _server.pop("dbname"), "OPTIONS": _server}
}
_CONTRIB = ["auth", "contenttypes", "sessions", "sites", "flatpages", "redirects", "postgres"]
INSTALLED_APPS = [
    *(f"django.contrib.{name}" for name in _CONTRIB),
    "django.contrib.admin.apps.SimpleAdminConfig",
    "hotel",
]
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
SECRET_KEY = "for tests only"
SILENCED_SYSTEM_CHECKS = [f"admin.E{n}" for n in (403, 406, 408, 409, 410)]  # no pages are served
SITE_ID = 1
TIME_ZONE = "UTC"
