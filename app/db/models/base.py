"""The declarative base, and the column types and mixins that the tables share."""

from datetime import datetime
from typing import Annotated, Any, ClassVar

from sqlalchemy import JSON, BigInteger, DateTime, Double, ForeignKey, Identity, MetaData, SmallInteger, Text
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

Document = dict[str, Any]
"""A json column. Unlike jsonb, it returns a frozen result with its keys in order and its numbers as written."""

# `Id` and `BigId` are generated primary keys. A type named `...Key` is the primary key, or a part of it.
Id = Annotated[int, mapped_column(Identity(), primary_key=True)]
BigId = Annotated[int, mapped_column(BigInteger, Identity(), primary_key=True)]
SmallInt = Annotated[int, mapped_column(SmallInteger)]
SmallIntKey = Annotated[int, mapped_column(SmallInteger, primary_key=True)]
AreaId = Annotated[int, mapped_column(ForeignKey("areas.id"))]
AreaKey = Annotated[int, mapped_column(ForeignKey("areas.id"), primary_key=True)]
Code = Annotated[str, mapped_column(Text(collation="C"))]
"""The code of an area, a node or the like. The C collation sorts codes the same way on every server."""


class Base(DeclarativeBase):
    """The parent of every table, which fixes how constraints are named and how Python types map to SQL types."""

    metadata = MetaData(
        naming_convention={
            "pk": "%(table_name)s_pkey",
            "fk": "%(table_name)s_%(column_0_name)s_fkey",
            "uq": "%(table_name)s_%(column_0_N_name)s_key",
            "ix": "%(table_name)s_%(column_0_N_name)s_idx",
            "ck": "%(table_name)s_%(constraint_name)s",
        }
    )
    type_annotation_map: ClassVar[dict[Any, Any]] = {
        str: Text,
        float: Double,
        datetime: DateTime(timezone=True),
        Document: JSON(none_as_null=True),
    }


class Revocable:
    """The columns of an operator's entry about an area, such as an override. A revoked row is kept."""

    id: Mapped[BigId]
    area_id: Mapped[AreaId]
    reason: Mapped[str]
    created_at: Mapped[datetime]
    created_by: Mapped[str]
    revoked_at: Mapped[datetime | None]
    """Null while the entry is in force."""
    revoked_by: Mapped[str | None]
