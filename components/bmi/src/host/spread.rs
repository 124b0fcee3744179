//! The cells of a grid that a parallel model has spread over its ranks.

use component_api::Error;
use mapping::{Blocks, Comm, GlobalCell};

use super::facts::{Facts, Lists};
use super::port::{Part, level_indices};
use crate::interface::Bmi;
use crate::keys::{Keys, Parallel, key_in};

pub(super) struct Spread {
    /// The variable that numbers the cells.
    numbering: Facts,
    /// The global number of each cell that this rank owns, and the index of its value.
    pub owned: Vec<(u64, u32)>,
    pub total: usize,
    /// Whether any rank has cells that another owns.
    has_halo: bool,
}

impl Spread {
    /// One for each variable of `parallel.cells`. Collective.
    pub fn all(
        model: &mut dyn Bmi,
        keys: &Keys,
        parallel: &Parallel,
        lists: &Lists,
        comm: &Comm,
    ) -> Result<Vec<Self>, Error> {
        let one = |(at, name): (usize, &String)| {
            let key = key_in("parallel.cells", at);
            let numbering = comm.agree(Facts::of_named(model, keys, name, key.clone(), lists))?;
            let mut numbers = vec![0.0; numbering.count];
            let got = numbering.port(Part::All, None).get(model, &mut numbers);
            comm.agree(got.map_err(|fault| Error::at(key.clone(), fault.to_string())))?;
            let first = f64::from(parallel.first);
            let own = numbers.iter().zip(0..).filter(|(number, _)| **number >= first);
            let owned: Vec<(u64, u32)> =
                own.map(|(number, index)| ((number - first) as u64, index)).collect();
            let total = comm.count(owned.len());
            comm.agree(check(&owned, total, parallel.first.into(), comm).map_err(|cause| {
                let rule = "the ranks must own each cell once, numbered without gaps from `parallel.first`";
                Error::at(key, format!("`{name}` {cause}; {rule}, which is {}", parallel.first))
            }))?;
            let has_halo = comm.any(owned.len() < numbering.count);
            Ok(Self { numbering, owned, total: total as usize, has_halo })
        };
        parallel.cells.iter().enumerate().map(one).collect()
    }

    /// Whether a variable lies on these cells, as far as this rank can tell.
    pub fn carries(&self, facts: &Facts) -> bool {
        let own = &self.numbering;
        (own.grid, own.location, own.count) == (facts.grid, facts.location, facts.count)
    }

    /// The index of each owned value of a variable that has that many levels on these cells, level after level.
    pub fn indices(&self, levels: usize, are_fastest: bool) -> Vec<u32> {
        level_indices(self.owned.iter().map(|&(_, index)| index), [self.numbering.count, levels], are_fastest)
    }

    pub fn part(&self) -> Part {
        if self.has_halo {
            Part::Owned(self.owned.iter().map(|&(_, index)| index).collect())
        } else {
            Part::All
        }
    }
}

/// Sees that the numbers are below `total` and that none comes twice, so that each comes once. Collective.
fn check(owned: &[(u64, u32)], total: u64, first: u64, comm: &Comm) -> Result<(), String> {
    let blocks = Blocks { cells: total, ranks: comm.size() };
    let mut outgoing = vec![Vec::new(); comm.size()];
    for &(number, _) in owned.iter().filter(|cell| cell.0 < total) {
        outgoing[blocks.owner(GlobalCell(number))].push(number);
    }
    let mut numbers = comm.exchange(outgoing).concat();
    numbers.sort_unstable();
    if let Some((number, _)) = owned.iter().find(|cell| cell.0 >= total) {
        return Err(format!(
            "has the number {}, though there are {total} cells",
            number.saturating_add(first)
        ));
    }
    match numbers.windows(2).find(|pair| pair[0] == pair[1]) {
        Some(pair) => Err(format!("has the number {} twice", pair[0] + first)),
        None if total == 0 => Err("numbers no cell".to_owned()),
        None => Ok(()),
    }
}
