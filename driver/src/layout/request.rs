//! What a case says about its layout, and the layout that this makes on a number of ranks.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;

use component_api::{Error, Key};

use schemars::JsonSchema;
use serde::Deserialize;

use super::{COUPLER, Group, Layout, MOST_RANKS, Placement};
use crate::words::unknown;

const MOST_THREADS: usize = 1024;

/// The ranks `rootpe + i * pstride` of the coupler (`cpl`) or a component.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table such as { ntasks = 2, rootpe = 0 }")]
pub struct PlacementKeys {
    /// The number of its ranks.
    pub ntasks: usize,
    /// Its first rank; 0 by default.
    pub rootpe: Option<usize>,
    /// The distance between its ranks; 1 by default.
    pub pstride: Option<usize>,
    /// Its threads on each rank; 1 by default.
    pub nthreads: Option<usize>,
}

struct Wish {
    name: String,
    given: Option<Placement>,
    /// Whether its model can use one rank only. It then has the first of those that it is given.
    is_serial: bool,
}

pub struct Request {
    /// In the order of [`Group::all`].
    groups: Vec<Wish>,
    /// In a case with links alone, the component with the shortest period.
    quickest: Option<usize>,
}

impl Placement {
    fn read(table: &PlacementKeys, key: &Key) -> Result<Self, Error> {
        let within =
            |name: &str, value: usize, least: usize, most: usize| match (least..=most).contains(&value) {
                true => Ok(value),
                false => {
                    Err(Error::at(key.join(name), format!("{value} is out of range; give {least} to {most}")))
                }
            };
        Ok(Self {
            ntasks: within("ntasks", table.ntasks, 1, MOST_RANKS)?,
            rootpe: within("rootpe", table.rootpe.unwrap_or(0), 0, MOST_RANKS)?,
            pstride: within("pstride", table.pstride.unwrap_or(1), 1, MOST_RANKS)?,
            nthreads: within("nthreads", table.nthreads.unwrap_or(1), 1, MOST_THREADS)?,
        })
    }
}

impl Request {
    /// `components` are each one's name, and whether it can use one rank only.
    pub fn read<'a>(
        table: &BTreeMap<String, PlacementKeys>,
        components: impl Iterator<Item = (&'a str, bool)>,
        quickest: Option<usize>,
    ) -> Result<Self, Error> {
        let groups: Vec<(&str, bool)> = std::iter::once((COUPLER, false)).chain(components).collect();
        let names = || groups.iter().map(|&(name, _)| name);
        let key = |name: &str| Key::from("layout").join(name);
        if let Some(name) = table.keys().find(|typed| names().all(|name| name != *typed)) {
            return Err(Error::at(key(name), unknown("component", name, names())));
        }
        let read = |&(name, is_serial): &(&str, bool)| {
            let given = table.get(name).map(|table| Placement::read(table, &key(name))).transpose()?;
            Ok(Wish { name: name.to_owned(), given, is_serial })
        };
        Ok(Self { groups: groups.iter().map(read).collect::<Result<_, Error>>()?, quickest })
    }

    /// Whether the group at that place can use one rank only.
    pub fn is_serial(&self, group: usize) -> bool {
        self.groups[group].is_serial
    }

    /// The ranks that it needs; `None` if it leaves the layout to the driver.
    pub fn ranks_needed(&self) -> Option<usize> {
        self.groups.iter().filter_map(|wish| wish.given.map(Placement::ranks_needed)).max()
    }

    /// The layout on this many ranks.
    pub fn resolve(&self, ranks: usize) -> Result<Layout, Error> {
        let Some(needed) = self.ranks_needed() else { return Ok(self.automatic(ranks)) };
        if needed > ranks {
            let widest = self
                .groups
                .iter()
                .find(|wish| wish.given.is_some_and(|given| given.ranks_needed() == needed));
            let message = format!(
                "the layout needs {needed} ranks, but the job has {ranks}; start it with `mpirun -n {needed}`, or \
                 give a smaller layout"
            );
            return Err(Error::at(Key::from("layout").join(widest.map_or("", |wish| &wish.name)), message));
        }
        let coupler = self.groups[Group::Coupler.index()].given.unwrap_or(Placement::block(0, ranks));
        Ok(self.place(ranks, |group| self.groups[group].given.unwrap_or(coupler)))
    }

    /// The layout on this many ranks or, if no number is given, on as few as it needs.
    pub fn resolve_or_least(&self, ranks: Option<NonZeroUsize>) -> Result<Layout, Error> {
        match ranks.map(NonZeroUsize::get).or(self.ranks_needed()).unwrap_or(1) {
            ranks @ ..=MOST_RANKS => self.resolve(ranks),
            ranks => Err(Error::new(format!("{ranks} ranks are too many; give at most {MOST_RANKS}"))),
        }
    }

    /// Every group on all ranks.
    pub fn shared(&self, ranks: usize) -> Layout {
        self.place(ranks, |_| Placement::block(0, ranks))
    }

    /// A layout in which as much as possible runs at once.
    pub fn automatic(&self, ranks: usize) -> Layout {
        self.quickest.map_or_else(|| self.for_cesm(ranks), |quickest| self.side_by_side(ranks, quickest))
    }

    /// A rank for each component, and the spare ones shared out among those that can use them. The coupler joins the
    /// component that it has to serve in every step anyway or, if nobody can use the spare ranks, takes those.
    fn side_by_side(&self, ranks: usize, quickest: usize) -> Layout {
        let count = self.groups.len() - 1;
        let parallel = |before: usize| self.groups[1..=before].iter().filter(|wish| !wish.is_serial).count();
        let first = |c: usize| match ranks.checked_sub(count) {
            Some(spare) => c + spare * parallel(c) / parallel(count).max(1),
            None => c * ranks / count,
        };
        let block = |c: usize| Placement::block(first(c), (first(c + 1) - first(c)).max(1));
        let coupler =
            if first(count) < ranks { Placement::block(count, ranks - count) } else { block(quickest) };
        self.place(ranks, |group| group.checked_sub(1).map_or(coupler, block))
    }

    /// The layout that the CESM sequence allows to overlap most: the ocean on a third of the ranks, beside the
    /// coupler and the atmosphere on the rest, whose ranks land and ice share out between them.
    fn for_cesm(&self, ranks: usize) -> Layout {
        let find = |name: &str| self.groups.iter().find(|wish| wish.name == name);
        let ocean = find("ocn").filter(|_| self.groups.len() > 2 && ranks > 1);
        let rest = ranks - ocean.map_or(0, |ocean| if ocean.is_serial { 1 } else { (ranks + 1) / 3 });
        let half = if find("lnd").and(find("ice")).is_some() { rest / 2 } else { 0 };
        self.place(ranks, |group| match self.groups[group].name.as_str() {
            "ocn" if ocean.is_some() => Placement::block(rest, ranks - rest),
            "lnd" | "rof" if half > 0 => Placement::block(0, half),
            "ice" if half > 0 => Placement::block(half, rest - half),
            _ => Placement::block(0, rest),
        })
    }

    fn place(&self, ranks: usize, placement: impl Fn(usize) -> Placement) -> Layout {
        let group = |(group, wish): (usize, &Wish)| {
            let placement = placement(group);
            (
                wish.name.clone(),
                Placement { ntasks: if wish.is_serial { 1 } else { placement.ntasks }, ..placement },
            )
        };
        Layout { ranks, groups: self.groups.iter().enumerate().map(group).collect() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A name in capitals is of a serial model.
    fn request(names: &[&str]) -> Request {
        let wish = |&name: &&str| Wish {
            name: name.to_owned(),
            given: None,
            is_serial: name == name.to_uppercase(),
        };
        Request { groups: names.iter().map(wish).collect(), quickest: None }
    }

    #[test]
    fn the_automatic_layout_uses_every_rank_and_keeps_the_ocean_apart() {
        for ranks in 2..40 {
            let layout = request(&["cpl", "atm", "lnd", "ice", "ocn", "rof", "glc"]).automatic(ranks);
            assert!(layout.idle_ranks().is_empty());
            assert!(layout.groups.iter().all(|(_, p)| p.ntasks > 0 && p.ranks_needed() <= ranks));
            assert!(
                layout.of(Group::Component(3.into())).ranks().all(|rank| layout.names_on(rank) == ["ocn"])
            );
        }
    }

    #[test]
    fn linked_components_share_out_the_ranks_that_they_can_use() {
        let layout = |names: &[&str], ranks| {
            Request { quickest: Some(1), ..request(names) }.automatic(ranks).describe()
        };
        assert_eq!(
            layout(&["cpl", "a", "B", "c"], 2),
            "cpl on rank 0; a on rank 0; B on rank 0; c on rank 1"
        );
        assert_eq!(
            layout(&["cpl", "a", "B", "c"], 8),
            "cpl on rank 3; a on ranks 0-2; B on rank 3; c on ranks 4-7"
        );
        assert_eq!(layout(&["cpl", "A", "B"], 4), "cpl on ranks 2-3; A on rank 0; B on rank 1");
    }
}
