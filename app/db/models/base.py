from datetime import datetime
from typing import Annotated, Any, ClassVar

from sqlalchemy import JSON, BigInteger, DateTime, Double, ForeignKey, Identity, MetaData, SmallInteger, Text
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

# Plain json, not jsonb: a frozen result comes back with its keys in order and its numbers as written.
Document = dict[str, Any]

Id = Annotated[int, mapped_column(Identity(), primary_key=True)]
BigId = Annotated[int, mapped_column(BigInteger, Identity(), primary_key=True)]
SmallInt = Annotated[int, mapped_column(SmallInteger)]
SmallIntKey = Annotated[int, mapped_column(SmallInteger, primary_key=True)]
AreaId = Annotated[int, mapped_column(ForeignKey("areas.id"))]
AreaKey = Annotated[int, mapped_column(ForeignKey("areas.id"), primary_key=True)]
# The C collation sorts codes the same way on every server.
Code = Annotated[str, mapped_column(Text(collation="C"))]


class Base(DeclarativeBase):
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
    """An operator's word about an area, which is kept after it is taken back."""

    id: Mapped[BigId]
    area_id: Mapped[AreaId]
    reason: Mapped[str]
    created_at: Mapped[datetime]
    created_by: Mapped[str]
    revoked_at: Mapped[datetime | None]
    revoked_by: Mapped[str | None]
