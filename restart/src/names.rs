//! Dates and cases in the names of files.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use timemgr::Date;

use crate::error::{Result, fail};

/// The date in a file's or a set's name. Stamps order as dates, which their text does not.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Stamp {
    Steady,
    At(Date),
}

impl Stamp {
    /// Only the very text that the driver writes, so that a user's folder `2001-01-01` is no set.
    pub(crate) fn exact(text: &str) -> Option<Self> {
        Self::parse(text).ok().filter(|stamp| stamp.to_string() == text)
    }

    /// Any way to write a date.
    pub(crate) fn parse(text: &str) -> Result<Self> {
        match text.parse() {
            Ok(date) => Ok(Self::At(date)),
            Err(_) if text == "steady" => Ok(Self::Steady),
            Err(_) => fail!("{text:?} is not a date; write it as YYYY-MM-DD-SSSSS"),
        }
    }
}

impl fmt::Display for Stamp {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Steady => out.write_str("steady"),
            Self::At(date) => out.write_str(&date.stamp()),
        }
    }
}

/// The parts of `CASE.COMPONENT.hSTREAM.DATE.nc` or `CASE.COMPONENT.GRID.hSTREAM.DATE.nc`, or of a table's with `.csv`.
pub(crate) struct HistoryName<'a> {
    pub(crate) whole: &'a str,
    pub(crate) date: Stamp,
    /// All before the date.
    pub(crate) stem: &'a str,
    /// The case's name, and the component's with it if the file names a grid. One name cannot tell which.
    head: &'a str,
}

impl<'a> HistoryName<'a> {
    pub(crate) fn parse(whole: &'a str) -> Option<Self> {
        let name = whole.strip_suffix(".nc").or(whole.strip_suffix(".csv"))?;
        // From the end, because a date may hold a dot of its own, and a case's name any number.
        let (stem, date) = name
            .rmatch_indices('.')
            .find_map(|(at, _)| Some((&name[..at], Stamp::exact(&name[at + 1..])?)))?;
        let (rest, stream) = stem.rsplit_once('.')?;
        let (head, _) = rest.rsplit_once('.')?;
        (!head.is_empty() && stream.starts_with('h')).then_some(Self { whole, date, stem, head })
    }

    /// The names of the cases that wrote a folder of these files, among others that begin with one of them.
    pub(crate) fn cases(names: &[Self]) -> BTreeSet<&'a str> {
        let (mut cases, mut grids) = (BTreeSet::new(), BTreeMap::new());
        for &Self { stem, head, .. } in names {
            cases.insert(head);
            // Components that have only further grids show their case by having grids of one name.
            if let Some((case, component)) = head.rsplit_once('.')
                && *grids.entry((case, &stem[head.len()..])).or_insert(component) != component
            {
                cases.insert(case);
            }
        }
        cases
    }

    /// `COMPONENT.hSTREAM` or `COMPONENT.GRID.hSTREAM`: what follows the shortest of `cases` that fits.
    pub(crate) fn series(&self, cases: &BTreeSet<&str>) -> &'a str {
        let mut starts = self.head.match_indices('.').map(|(at, _)| &self.head[..at]);
        &self.stem[starts.find(|start| cases.contains(start)).unwrap_or(self.head).len() + 1..]
    }
}
