"""A day's work with the ORM. Prints what it found, as JSON."""

import datetime as dt
import json

from django.contrib.auth import authenticate
from django.contrib.auth.models import Permission, User
from django.contrib.postgres.aggregates import ArrayAgg
from django.db import IntegrityError, connection, transaction
from django.db.models import Count, F, Sum, Window
from django.db.models.functions import Rank

from hotel.models import Guest, Stay


def month(number):
    return dt.date(2024, number, 1), dt.date(2024, number + 1, 1)


def refused(**fields):
    try:
        with transaction.atomic():
            Stay.objects.create(nights=month(5), **fields)
    except IntegrityError as error:
        return error.__cause__.sqlstate
    return None


def main():
    user = User.objects.create_user("ann", password="secret")
    user.user_permissions.add(Permission.objects.get(codename="add_site"))
    with connection.cursor() as cursor:
        cursor.execute("ALTER TABLE hotel_stay ALTER nights TYPE PERIOD(DATE)")

    ann, bob = Guest.objects.bulk_create(
        [Guest(name="Ann", tags=["vip"], profile={"age": 30}), Guest(name="Bob")]
    )
    Stay.objects.bulk_create(
        Stay(guest=guest, paid=n, nights=month(n)) for n, guest in enumerate([ann, ann, bob], 1)
    )
    with transaction.atomic():
        Stay.objects.select_for_update().filter(guest__name__iexact="ANN").update(paid=F("paid") * 10)
    totals = Guest.objects.annotate(count=Count("stays"), paid=Sum("stays__paid")).order_by("name")
    found = {
        "rights": list(authenticate(username="ann", password="secret").get_all_permissions()),
        "totals": list(totals.values_list("name", "count", "paid")),
        "filtered": Guest.objects.get(tags__contains=["vip"], profile__age__gt=20).name,
        "nights": Stay.objects.get(nights__contains=dt.date(2024, 2, 9)).nights,
        "ranks": [
            s.rank
            for s in Stay.objects.annotate(rank=Window(Rank(), order_by="-paid")).order_by("id").iterator()
        ],
        "names": Guest.objects.aggregate(all=ArrayAgg("name", order_by="-name"))["all"],
        "refused": [refused(guest=ann, paid=-1), refused(guest_id=99, paid=1)],
        "deleted": ann.delete()[0],
    }
    print(json.dumps(found, default=str))
