//! Which ranks the coupler and each component run on.

mod request;

pub use request::{PlacementKeys, Request};

use crate::ids::ComponentId;

/// The coupler's name in layouts, messages and file names.
pub const COUPLER: &str = "cpl";
pub const MOST_RANKS: usize = 10_000_000;

/// One of the parties that have ranks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Group {
    Coupler,
    Component(ComponentId),
}

impl Group {
    /// The coupler, then that many components.
    pub fn all(components: usize) -> impl Iterator<Item = Self> {
        std::iter::once(Self::Coupler).chain((0..components).map(|c| Self::Component(ComponentId(c))))
    }

    /// Its place in [`Group::all`].
    pub fn index(self) -> usize {
        match self {
            Self::Coupler => 0,
            Self::Component(component) => component.0 + 1,
        }
    }
}

/// The ranks `rootpe + i * pstride` for `i` below `ntasks`, with `nthreads` threads each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Placement {
    pub ntasks: usize,
    pub rootpe: usize,
    pub pstride: usize,
    pub nthreads: usize,
}

impl Placement {
    /// Consecutive ranks with one thread each.
    pub fn block(rootpe: usize, ntasks: usize) -> Self {
        Self { ntasks, rootpe, pstride: 1, nthreads: 1 }
    }

    /// Its world ranks.
    pub fn ranks(self) -> impl Iterator<Item = usize> {
        (0..self.ntasks).map(move |i| self.rootpe + i * self.pstride)
    }

    pub fn holds(self, rank: usize) -> bool {
        (self.rootpe..self.ranks_needed()).contains(&rank)
            && (rank - self.rootpe).is_multiple_of(self.pstride)
    }

    pub fn has_ranks_of(self, other: Self) -> bool {
        (self.rootpe, self.ntasks, self.ranks_needed()) == (other.rootpe, other.ntasks, other.ranks_needed())
    }

    /// Whether they have a rank in common.
    pub fn overlaps(self, other: Self) -> bool {
        let meet = self.rootpe < other.ranks_needed() && other.rootpe < self.ranks_needed();
        meet && (self.pstride * other.pstride == 1 || self.ranks().any(|rank| other.holds(rank)))
    }

    pub fn ranks_needed(self) -> usize {
        self.rootpe + (self.ntasks - 1) * self.pstride + 1
    }
}

/// A placement for every group.
#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Layout {
    /// The ranks of the job. Some may have nothing to do.
    pub ranks: usize,
    /// Names and placements, in the order of [`Group::all`].
    pub groups: Vec<(String, Placement)>,
}

impl Layout {
    pub fn of(&self, group: Group) -> Placement {
        self.groups[group.index()].1
    }

    /// The rank that speaks for the job: the coupler's first.
    pub fn leader(&self) -> usize {
        self.of(Group::Coupler).rootpe
    }

    /// The names of the groups on a rank.
    pub fn names_on(&self, rank: usize) -> Vec<&str> {
        self.groups
            .iter()
            .filter(|(_, placement)| placement.holds(rank))
            .map(|(name, _)| name.as_str())
            .collect()
    }

    /// The cores that the job takes: for each rank, the most threads of any group on it.
    pub fn cores(&self) -> usize {
        let threads = |rank| self.groups.iter().filter(|(_, p)| p.holds(rank)).map(|(_, p)| p.nthreads).max();
        (0..self.ranks).map(|rank| threads(rank).unwrap_or(1)).sum()
    }

    /// Whether one that was read from a file could have run.
    pub fn is_sound(&self) -> bool {
        let fits = |p: &Placement| {
            [p.ntasks, p.rootpe.saturating_add(1), p.pstride, p.nthreads]
                .iter()
                .all(|n| (1..=MOST_RANKS).contains(n))
                && p.ranks_needed() <= self.ranks
        };
        !self.groups.is_empty() && self.ranks <= MOST_RANKS && self.groups.iter().all(|(_, p)| fits(p))
    }

    /// The ranks that no group uses.
    pub fn idle_ranks(&self) -> Vec<usize> {
        (0..self.ranks).filter(|&rank| self.names_on(rank).is_empty()).collect()
    }

    /// In words, as "cpl on ranks 0-1; ocn on rank 2".
    pub fn describe(&self) -> String {
        let place = |(name, p): &(String, Placement)| format!("{name} on {}", describe_ranks(p.ranks()));
        self.groups.iter().map(place).collect::<Vec<_>>().join("; ")
    }

    pub fn to_json(&self) -> serde_json::Value {
        self.groups.iter().map(|(name, placement)| (name.clone(), serde_json::json!(placement))).collect()
    }

    /// As a layout file.
    pub fn to_toml(&self) -> String {
        let line = |(name, p): &(String, Placement)| {
            let Placement { ntasks, rootpe, pstride, nthreads } = p;
            format!(
                "{name} = {{ ntasks = {ntasks}, rootpe = {rootpe}, pstride = {pstride}, nthreads = {nthreads} }}\n"
            )
        };
        self.groups.iter().map(line).fold("[layout]\n".to_owned(), |text, line| text + &line)
    }
}

/// Ranks in words, as "rank 3" or "ranks 0-2, 5".
pub fn describe_ranks(ranks: impl IntoIterator<Item = usize>) -> String {
    let mut ranks: Vec<usize> = ranks.into_iter().collect();
    ranks.sort_unstable();
    ranks.dedup();
    let run = |run: &[usize]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    };
    let runs: Vec<String> = ranks.chunk_by(|a, b| a + 1 == *b).map(run).collect();
    let shown = if runs.len() > 8 {
        format!("{}, ... ({} in all)", runs[..6].join(", "), ranks.len())
    } else {
        runs.join(", ")
    };
    format!("{} {shown}", if ranks.len() == 1 { "rank" } else { "ranks" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stride_skips_ranks() {
        let placement = Placement { ntasks: 3, rootpe: 1, pstride: 2, nthreads: 1 };
        assert_eq!(placement.ranks().collect::<Vec<_>>(), [1, 3, 5]);
        assert_eq!((0..9).filter(|&rank| placement.holds(rank)).collect::<Vec<_>>(), [1, 3, 5]);
        assert_eq!(placement.ranks_needed(), 6);
    }

    #[test]
    fn ranks_are_described_by_runs() {
        assert_eq!(describe_ranks([5, 0, 1, 2, 1]), "ranks 0-2, 5");
        assert_eq!(describe_ranks([3]), "rank 3");
    }
}
