"""What the service's database holds. Bids are not here: they are rows of the case."""

from django.contrib.auth.base_user import AbstractBaseUser, BaseUserManager
from django.db import models

NAME_LENGTH = 150


class User(AbstractBaseUser):
    """One with no participant is an operator."""

    name = models.CharField(max_length=NAME_LENGTH, unique=True)
    participant = models.TextField(null=True)
    is_active = models.BooleanField(default=True)

    USERNAME_FIELD = "name"
    objects = BaseUserManager()

    @property
    def is_operator(self) -> bool:
        return self.participant is None


class Token(models.Model):
    user = models.ForeignKey(User, models.PROTECT)
    digest = models.CharField(max_length=64, unique=True)
    made_at = models.DateTimeField(auto_now_add=True)
    revoked_at = models.DateTimeField(null=True)


class LoginAttempt(models.Model):
    """Kept from before the password is checked, and deleted if it was right."""

    name = models.CharField(max_length=NAME_LENGTH)
    address = models.TextField()
    made_at = models.DateTimeField(auto_now_add=True, db_index=True)


class Entry(models.Model):
    """The audit trail. `at` is by the service's clock, and `real_at` by the machine's."""

    at = models.DateTimeField()
    real_at = models.DateTimeField()
    user = models.TextField(null=True)
    participant = models.TextField(null=True, db_index=True)
    action = models.TextField()
    status = models.IntegerField(null=True)
    detail = models.TextField(null=True)


class Message(models.Model):
    """From the ISO, to one participant or, with none, to all."""

    at = models.DateTimeField()
    participant = models.TextField(null=True)
    kind = models.TextField()
    text = models.TextField()


class Change(models.Model):
    """A participant's request to change a unit's registration. `values` are its cells, as typed."""

    at = models.DateTimeField()
    participant = models.TextField()
    generator = models.TextField()
    values = models.JSONField()
    status = models.TextField(default="WAITING CONFIRMATION")
