from django.contrib.postgres.fields import ArrayField, DateRangeField
from django.db import models


class Guest(models.Model):
    name = models.CharField(max_length=40, unique=True)
    tags = ArrayField(models.TextField(), default=list)
    profile = models.JSONField(default=dict)
    joined = models.DateTimeField(auto_now_add=True)


class Stay(models.Model):
    guest = models.ForeignKey(Guest, models.CASCADE, related_name="stays")
    paid = models.DecimalField(max_digits=8, decimal_places=2)
    nights = DateRangeField()

    class Meta:
        constraints = (models.CheckConstraint(condition=models.Q(paid__gte=0), name="not_negative"),)
