"""Remember an area's nodes and its balance from one snapshot to the next.

Both classes are stored as one array, in the order of their fields. Adding or moving a field changes the stored format.
"""

from dataclasses import dataclass, field, fields

import numpy as np

from app.calc.base.arrays import Floats, Mask, fill_missing, nan_array, pad_to_width
from app.calc.base.clock import DAY_US

AVERAGING_READINGS = 100
"""A usual value is the plain mean of this many readings at first, and an exponential mean of that length after."""
EXTREMES_DECAY_US = 60 * DAY_US
"""The time constant with which a node's highest and lowest loads fade towards zero."""
LEVEL_EXPIRY_US = DAY_US
"""A node that sends no load forgets its level once its last trusted load is older than this."""
INITIAL_MISMATCH_SHARE = 0.03
"""A new area's usual mismatch, as a share of demand. It is generous, and gives way within a dozen snapshots."""


@dataclass
class BalanceMemory:
    """An area's last trusted demand, and how closely its nodes' loads usually follow demand."""

    level_mw: float = np.nan
    """The last trusted demand, moved since then as the nodes have."""
    last_mw: float = np.nan
    """The last snapshot's demand, as sent."""
    doubts: float = 0
    """How many demand figures in a row have been contradicted."""
    usual_mismatch: float = INITIAL_MISMATCH_SHARE
    """The mean size of the loads' change that demand does not explain, as a share of demand."""
    usual_coverage: float = np.nan
    """The mean ratio of the measured loads to demand."""
    count: float = 0
    """How many snapshots the two means have learnt from."""

    def learn(self, *, mismatch: float, coverage: float) -> None:
        """Add one snapshot's mismatch and coverage, both shares of demand, to the running means."""
        self.count += 1
        # The initial mismatch counts as one more snapshot.
        self.usual_mismatch += (mismatch - self.usual_mismatch) / min(self.count + 1, AVERAGING_READINGS)
        usual_coverage = coverage if np.isnan(self.usual_coverage) else self.usual_coverage
        self.usual_coverage = usual_coverage + (coverage - usual_coverage) / min(self.count, AVERAGING_READINGS)


@dataclass
class NodeMemory:
    """Each node's level, range and usual behaviour, as of the last snapshot that was screened.

    Every array runs over the nodes. A node that has not been seen has NaN, or 0 for its counts and means.
    """

    level_mw: Floats
    """The last trusted load, moved since then as the area has."""
    believed_us: Floats
    """The time of the last trusted load."""
    last_mw: Floats
    """The last load as sent, trusted or not."""
    changed_us: Floats
    """The last time at which the load differed from the one before."""
    top_mw: Floats
    """The highest typical load, which fades with time."""
    bottom_mw: Floats
    """The lowest typical load, which fades with time."""
    usual_change_mw: Floats
    """The mean size of the change from one snapshot to the next."""
    repeat_share: Floats
    """The share of the node's changes that ended a run of repeated values."""
    count: Floats
    """How many typical loads have been learnt from."""
    doubts: Floats
    """How many readings in a row have been contradicted."""
    before_jump_mw: Floats
    """The level that a node left, if its last reading was a jump that nothing confirmed. Otherwise NaN."""
    instant_us: int = 0
    """The time of the last snapshot, or 0 before the first."""
    balance: BalanceMemory = field(default_factory=BalanceMemory)

    @classmethod
    def empty(cls, width: int) -> "NodeMemory":
        """Return the memory of `width` nodes before any snapshot."""
        return cls.from_array(nan_array(_SCALAR_COUNT), width)

    @classmethod
    def from_array(cls, packed: Floats, width: int) -> "NodeMemory":
        """Unpack what `to_array` gave, for `width` nodes. Nodes that were added since start unseen."""
        stored_arrays = packed[_SCALAR_COUNT:].reshape(len(_ARRAY_FIELDS), -1)
        arrays = pad_to_width(stored_arrays, width).copy()
        by_name = dict(zip(_ARRAY_FIELDS, arrays, strict=True))
        for name in ("usual_change_mw", "repeat_share", "count", "doubts"):
            by_name[name] = fill_missing(by_name[name], 0)
        instant_us, *balance = packed[:_SCALAR_COUNT].tolist()
        if np.isnan(instant_us):
            return cls(**by_name, instant_us=0, balance=BalanceMemory())
        return cls(**by_name, instant_us=int(instant_us), balance=BalanceMemory(*balance))

    def to_array(self) -> Floats:
        """Pack the memory for storage: the instant, which a double holds exactly, then the balance, then each array."""
        scalars = [self.instant_us, *vars(self.balance).values()]
        arrays = [getattr(self, name) for name in _ARRAY_FIELDS]
        return np.concatenate([scalars, *arrays])

    @property
    def peak_magnitude_mw(self) -> Floats:
        """The size of each node's largest typical load, of either sign."""
        return np.fmax(self.top_mw, -self.bottom_mw)

    def learn(self, instant_us: int, loads_mw: Floats, *, believed: Mask, typical: Mask, growth: float) -> None:
        """Advance the nodes' memory by one screened snapshot, whose loads are given as they were sent.

        `believed` marks the trusted loads, which become the levels. The other levels are multiplied by `growth`.
        `typical` marks the trusted loads that are not unconfirmed jumps. Only those shape what is usual.
        """
        present = ~np.isnan(loads_mw)
        repeated = loads_mw == self.last_mw

        # Masks count as 0 or 1 in these means, so a load that is not typical has no weight.
        self.count = self.count + typical
        weight = typical / np.minimum(np.maximum(self.count, 1), AVERAGING_READINGS)
        change_mw = np.abs(loads_mw - self.level_mw)
        change_mw[~typical | np.isnan(change_mw)] = 0
        self.usual_change_mw = self.usual_change_mw + weight * (change_mw - self.usual_change_mw)
        # Only a repeat that has ended counts, so that a node does not grow used to being frozen.
        was_repeating = self.changed_us < self.instant_us
        self.repeat_share = self.repeat_share + weight * ~repeated * (was_repeating - self.repeat_share)

        decay = np.exp((self.instant_us - instant_us) / EXTREMES_DECAY_US)
        typical_mw = np.where(typical, loads_mw, np.nan)
        self.top_mw = np.fmax(self.top_mw * decay, typical_mw)
        self.bottom_mw = np.fmin(self.bottom_mw * decay, typical_mw)

        self.believed_us = np.where(believed, instant_us, self.believed_us)
        self.level_mw = np.where(believed, loads_mw, self.level_mw * growth)
        expired = ~present & (self.believed_us < instant_us - LEVEL_EXPIRY_US)
        self.level_mw[expired] = np.nan
        # A contradicted load adds 1 to the count, and a missing load leaves it as it is.
        self.doubts = np.where(believed, 0, self.doubts + present)
        self.changed_us = np.where(present & ~repeated, instant_us, self.changed_us)
        self.last_mw = np.where(present, loads_mw, self.last_mw)
        self.instant_us = instant_us


_ARRAY_FIELDS = [item.name for item in fields(NodeMemory)][:-2]
"""Every field but the last two, `instant_us` and `balance`."""
_SCALAR_COUNT = 1 + len(fields(BalanceMemory))
"""How many values come before the arrays in the packed form: the instant, and the balance's fields."""
