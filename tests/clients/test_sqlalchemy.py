"""SQLAlchemy makes tables, maps objects to them, and reads them back from the catalog."""

import datetime as dt
from decimal import Decimal

import pytest
import sqlalchemy as sa
from sqlalchemy import orm
from sqlalchemy.dialects import postgresql as pg

JANUARY = pg.Range(dt.date(2024, 1, 1), dt.date(2024, 2, 1))


class Base(orm.DeclarativeBase):
    pass


class Guest(Base):
    __tablename__ = "guest"
    __table_args__ = (sa.Index("guest_lower", sa.text("lower(name)")), {"comment": "People"})
    id = sa.Column(sa.Integer, primary_key=True)
    name = sa.Column(sa.String(40), nullable=False, unique=True)
    mood = sa.Column(sa.Enum("calm", "cross", name="mood"), server_default="calm")
    tags = sa.Column(pg.ARRAY(sa.Text))
    profile = sa.Column(pg.JSONB)
    stays = orm.relationship("Stay", cascade="all, delete-orphan", order_by="Stay.id")


class Stay(Base):
    __tablename__ = "stay"
    __table_args__ = (sa.CheckConstraint("paid >= 0", name="not_negative"),)
    id = sa.Column(sa.BigInteger, sa.Identity(start=10), primary_key=True)
    guest_id = sa.Column(sa.ForeignKey("guest.id", ondelete="CASCADE"), index=True)
    paid = sa.Column(sa.Numeric(8, 2))
    nights = sa.Column(pg.DATERANGE)


@pytest.fixture(params=["psycopg", "psycopg2"])
def engine(request, database_url):
    engine = sa.create_engine(sa.make_url(database_url).set(drivername=f"postgresql+{request.param}"))
    Base.metadata.create_all(engine)
    yield engine
    engine.dispose()


def test_objects_are_stored_found_changed_and_deleted(engine):
    with orm.Session(engine) as session:
        stays = [Stay(paid=Decimal("10.50"), nights=JANUARY), Stay(paid=2)]
        session.add_all([Guest(name="ann", tags=["a"], profile={"age": 30}, stays=stays), Guest(name="bob")])
        session.commit()
        wanted = Guest.tags.contains(["a"]), Guest.profile["age"].as_integer() > 20
        ann = session.scalars(sa.select(Guest).where(*wanted).with_for_update()).one()
        assert (ann.mood, [(s.id, s.nights) for s in ann.stays]) == ("calm", [(10, JANUARY), (11, None)])
        present = sa.select(Guest.name).where(Guest.stays.any(Stay.nights.contains(dt.date(2024, 1, 9))))
        assert session.scalars(present).all() == ["ann"]
        with pytest.raises(sa.exc.IntegrityError), session.begin_nested():
            ann.stays[0].paid = -1
        upsert = pg.insert(Guest).values(name="bob", mood="cross")
        session.execute(
            upsert.on_conflict_do_update(index_elements=["name"], set_={"mood": upsert.excluded.mood})
        )
        session.delete(ann)
        session.commit()
        totals = sa.select(Guest.name, Guest.mood, sa.func.count(Stay.id)).outerjoin(Stay).group_by(Guest.id)
        assert session.execute(totals).all() == [("bob", "cross", 0)]


def test_reflection_finds_what_was_made(engine):
    found = sa.MetaData()
    found.reflect(engine)
    for made in Base.metadata.sorted_tables:
        described = [
            [(c.name, c.type.compile(engine.dialect), c.nullable, c.primary_key) for c in table.columns]
            for table in (made, found.tables[made.name])
        ]
        assert described[0] == described[1]
    inspector = sa.inspect(engine)
    (key,) = inspector.get_foreign_keys("stay")
    assert (key["referred_table"], key["options"]) == ("guest", {"ondelete": "CASCADE"})
    assert [c["sqltext"] for c in inspector.get_check_constraints("stay")] == ["paid >= 0::numeric"]
    assert [c["column_names"] for c in inspector.get_unique_constraints("guest")] == [["name"]]
    assert inspector.get_indexes("guest")[0]["expressions"] == ["lower(name::text)"]
    assert inspector.get_columns("stay")[0]["identity"]["start"] == 10
    assert inspector.get_table_comment("guest") == {"text": "People"}
    assert inspector.get_enums()[0]["labels"] == ["calm", "cross"]
    found.drop_all(engine)
    assert sa.inspect(engine).get_table_names() == []


def test_a_temporal_table_is_reflected_and_read(engine, db):
    db.run("CREATE TABLE rate (room int, nights PERIOD(DATE), PRIMARY KEY (room, nights WITHOUT OVERLAPS))")
    db.run("ALTER TABLE rate ADD TRANSACTIONTIME")
    rate = sa.Table("rate", sa.MetaData(), autoload_with=engine)
    assert [column.name for column in rate.primary_key] == ["room", "nights"]
    with engine.begin() as connection:
        connection.execute(rate.insert(), {"room": 1, "nights": JANUARY})
        assert connection.execute(rate.select()).all() == [(1, JANUARY)]
