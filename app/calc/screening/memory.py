"""What screening remembers of an area's nodes and its balance from one snapshot to the next."""

from dataclasses import dataclass, field, fields

import numpy as np

from app.calc.base.arrays import Floats, Mask, fill_missing, nan_array, pad_to_width
from app.calc.base.clock import DAY_US

AVERAGING_READINGS = 100
EXTREMES_DECAY_US = 60 * DAY_US
LEVEL_EXPIRY_US = DAY_US
INITIAL_MISMATCH_SHARE = 0.03
"""Of demand. It is generous, and gives way to the area's own within a dozen snapshots."""


@dataclass
class BalanceMemory:
    level_mw: float = np.nan
    """The last believed demand, moved since then as the nodes have."""
    last_mw: float = np.nan
    doubts: float = 0
    """How many figures in a row have been contradicted."""
    usual_mismatch: float = INITIAL_MISMATCH_SHARE
    usual_coverage: float = np.nan
    """The measured loads over demand."""
    count: float = 0

    def learn(self, *, mismatch: float, coverage: float) -> None:
        self.count += 1
        self.usual_mismatch += (mismatch - self.usual_mismatch) / min(self.count + 1, AVERAGING_READINGS)
        usual = coverage if np.isnan(self.usual_coverage) else self.usual_coverage
        self.usual_coverage = usual + (coverage - usual) / min(self.count, AVERAGING_READINGS)


@dataclass
class NodeMemory:
    """Each array runs over the nodes, and is missing for one that has not been seen."""

    level_mw: Floats
    """The last believed load, moved since then as the area has."""
    believed_us: Floats
    last_mw: Floats
    """As sent."""
    changed_us: Floats
    top_mw: Floats
    bottom_mw: Floats
    usual_change_mw: Floats
    repeat_share: Floats
    count: Floats
    doubts: Floats
    """How many readings in a row have been contradicted."""
    before_jump_mw: Floats
    """For a node whose last reading was a jump that nothing confirmed, the level that it left."""
    instant_us: int = 0
    balance: BalanceMemory = field(default_factory=BalanceMemory)

    @classmethod
    def empty(cls, width: int) -> "NodeMemory":
        return cls.from_array(nan_array(_SCALARS), width)

    @classmethod
    def from_array(cls, packed: Floats, width: int) -> "NodeMemory":
        arrays = pad_to_width(packed[_SCALARS:].reshape(len(_ARRAYS), -1), width).copy()
        by_name = dict(zip(_ARRAYS, arrays, strict=True))
        for name in ("usual_change_mw", "repeat_share", "count", "doubts"):
            by_name[name] = fill_missing(by_name[name], 0)
        instant_us, *balance = packed[:_SCALARS].tolist()
        if np.isnan(instant_us):
            return cls(**by_name, instant_us=0, balance=BalanceMemory())
        return cls(**by_name, instant_us=int(instant_us), balance=BalanceMemory(*balance))

    def to_array(self) -> Floats:
        """The order is stored. A double holds an instant exactly."""
        scalars = [self.instant_us, *vars(self.balance).values()]
        return np.concatenate([scalars, *(getattr(self, name) for name in _ARRAYS)])

    @property
    def peak_magnitude_mw(self) -> Floats:
        return np.fmax(self.top_mw, -self.bottom_mw)

    def learn(self, instant_us: int, loads_mw: Floats, *, believed: Mask, typical: Mask, growth: float) -> None:
        """`typical` loads are the believed ones that are not in doubt either. Only they shape what is usual."""
        present, repeated = ~np.isnan(loads_mw), loads_mw == self.last_mw
        self.count = self.count + typical
        weight = typical / np.minimum(np.maximum(self.count, 1), AVERAGING_READINGS)
        change_mw = np.abs(loads_mw - self.level_mw)
        change_mw[~typical | np.isnan(change_mw)] = 0
        self.usual_change_mw = self.usual_change_mw + weight * (change_mw - self.usual_change_mw)
        # Only a repeat that has ended counts, so that a node does not grow used to being frozen.
        was_repeating = self.changed_us < self.instant_us
        self.repeat_share = self.repeat_share + weight * ~repeated * (was_repeating - self.repeat_share)

        fading = np.exp((self.instant_us - instant_us) / EXTREMES_DECAY_US)
        typical_mw = np.where(typical, loads_mw, np.nan)
        self.top_mw = np.fmax(self.top_mw * fading, typical_mw)
        self.bottom_mw = np.fmin(self.bottom_mw * fading, typical_mw)

        self.believed_us = np.where(believed, instant_us, self.believed_us)
        self.level_mw = np.where(believed, loads_mw, self.level_mw * growth)
        self.level_mw[~present & (self.believed_us < instant_us - LEVEL_EXPIRY_US)] = np.nan
        self.doubts = np.where(believed, 0, self.doubts + present)
        self.changed_us = np.where(present & ~repeated, instant_us, self.changed_us)
        self.last_mw = np.where(present, loads_mw, self.last_mw)
        self.instant_us = instant_us


_ARRAYS = [item.name for item in fields(NodeMemory)][:-2]
_SCALARS = 1 + len(fields(BalanceMemory))
