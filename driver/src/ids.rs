//! Numbers that say what they count, so that a component's cannot be used for a grid's.

use std::fmt;

pub use typed_index_collections::TiVec;

macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident),*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub usize);

        impl From<usize> for $name {
            fn from(place: usize) -> Self {
                Self(place)
            }
        }

        impl From<$name> for usize {
            fn from(id: $name) -> Self {
                id.0
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(out)
            }
        }
    )*};
}

ids! {
    /// One of a case's components.
    ComponentId,
    /// One of a case's grids.
    GridId,
    /// One of a case's links.
    LinkId,
    /// One of a case's implicit schemes, each of which is an `[[iterate]]` table.
    SchemeId,
    /// One of a plan's bundles.
    BundleId,
    /// One of a plan's exchanges.
    ExchangeId,
    /// One of a plan's maps.
    MapId,
    /// One of a plan's series of history files.
    SeriesId,
    /// One of the single numbers that a plan keeps.
    NumberId,
    /// One of a plan's clocks. Those of the case's components come first, in their order.
    ClockId
}

impl ComponentId {
    pub fn clock(self) -> ClockId {
        ClockId(self.0)
    }
}
