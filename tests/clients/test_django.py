"""Django migrates, works and inspects, in a process of its own because its settings are global."""

import json
import sys

from tests.clients.programs import HERE, run


def test_migrations_the_orm_and_inspectdb(db, database_url):
    def manage(*arguments):
        environment = {"DATABASE_URL": database_url, "DJANGO_SETTINGS_MODULE": "settings"}
        return run(sys.executable, "-m", "django", *arguments, cwd=HERE / "django_site", env=environment)

    manage("migrate", "--run-syncdb")
    applied = db.column("SELECT DISTINCT app FROM django_migrations ORDER BY 1")
    assert applied == ["admin", "auth", "contenttypes", "flatpages", "redirects", "sessions", "sites"]

    assert json.loads(manage("shell", "-v0", "-c", "from hotel.work import main; main()")) == {
        "rights": ["sites.add_site"],
        "totals": [["Ann", 2, "30.00"], ["Bob", 1, "3.00"]],
        "filtered": "Ann",
        "nights": "[2024-02-01, 2024-03-01)",
        "ranks": [2, 1, 3],
        "names": ["Bob", "Ann"],
        "refused": ["23514", "23503"],
        "deleted": 3,
    }

    models = manage("inspectdb")
    assert "Unable to inspect" not in models
    for line in (
        "name = models.CharField(unique=True, max_length=40)",
        "paid = models.DecimalField(max_digits=8, decimal_places=2)",
        "nights = django.contrib.postgres.fields.DateRangeField()",
        "guest = models.ForeignKey(HotelGuest, models.DO_NOTHING)",
        "unique_together = (('app_label', 'model'),)",
    ):
        assert line in models

    manage("flush", "--no-input")
    assert db.value("SELECT count(*) FROM hotel_guest") == 0
    manage("migrate", "contenttypes", "zero")
    assert db.value("SELECT to_regclass('auth_user')") is None
