//! Checks by their row and column sums that the sequence's flux and runoff maps conserve.
//!
//! A row's sum is the share of its destination cell that the map fills. A column's, weighted with the areas, is the share of
//! its source cell's flux that arrives.

use std::path::PathBuf;

use component_api::{Error, Key};
use mapping::ExactSum;

use super::coupling::{Coupling, Share};
use crate::case::WeightSource;
use crate::ids::{GridId, MapId};
use crate::plan::{Builder, Conserves, Context, Typed};

/// Sums that are off by more than this, as a mean over the area that counts, show in the budgets.
const NOTICED: f64 = 1e-9;
/// A file that loses or adds more than this share of what it carries cannot be meant.
const GROSS: f64 = 0.01;

/// A map that has to conserve.
pub struct Checked {
    map: MapId,
    /// Its key, and where its weights come from.
    title: String,
    key: Key,
    file: Option<PathBuf>,
    /// The source's grid with the column sums, and the destination's with the row sums.
    sums: [(GridId, Typed<Share>); 2],
}

/// Has the sums of all such maps worked out at set-up.
pub fn checked_maps(b: &mut Builder) -> Vec<Checked> {
    let maps = b
        .plan
        .maps
        .iter_enumerated()
        .filter(|(_, it)| it.conserves != Conserves::Nothing && it.weights.is_some());
    let maps = Vec::from_iter(maps.map(|(map, _)| map));
    let check = |map: MapId| {
        let spec = &b.plan.maps[map];
        let (key, grids) = (Key::from("coupler.map").join(&spec.name), [spec.from.grid, spec.to.grid]);
        let (title, file) = match &spec.weights {
            Some(WeightSource::File(path)) => (format!("{key} ({})", path.display()), Some(path.clone())),
            _ => (key.to_string(), None),
        };
        let sums = grids.map(|grid| (grid, b.scratch(&format!("sums of {key}"), grid)));
        b.plan.maps[map].sums = Some(sums.map(|(_, sums)| sums.id));
        Checked { map, title, key, file, sums }
    };
    maps.into_iter().map(check).collect()
}

/// How far some sums are from what they should be, as shares of the latter's integral.
struct Miss {
    /// Without regard to sign.
    size: f64,
    /// With it, in the cells that the map reaches.
    excess: f64,
    unreached: u64,
}

/// `expected` gets a cell and its sum, and gives what that should be and how much of the cell counts.
fn miss(
    x: &Context,
    (grid, sums): (GridId, Typed<Share>),
    expected: impl Fn(usize, f64) -> (f64, f64),
) -> Miss {
    let (mut totals, mut unreached) = ([(); 4].map(|()| ExactSum::default()), 0);
    for (i, (sum, area)) in x.read(sums).iter().zip(&x.grid(grid).areas).enumerate() {
        let (expected, share) = expected(i, sum.value);
        let (off, whole) = (area * share * (sum.value - expected), area * share * expected);
        let terms =
            if sum.value == 0.0 { [off.abs(), whole, 0.0, 0.0] } else { [off.abs(), whole, off, whole] };
        totals.iter_mut().zip(terms).for_each(|(total, term)| total.add(term));
        unreached += usize::from(sum.value == 0.0 && whole > 0.0 && expected > 0.5);
    }
    let totals = ExactSum::totals(x.comm, &mut totals);
    let [size, excess] =
        [0, 2].map(|at| if totals[at + 1] > 0.0 { totals[at] / totals[at + 1] } else { 0.0 });
    Miss { size, excess, unreached: x.comm.count(unreached) }
}

/// Refuses a file that is far from conserving, and notes every other map that does not. The fractions must be known.
pub fn check(c: &Coupling, x: &Context) -> Result<(), Error> {
    let maps = &c.maps;
    let [on_atm, on_lnd, on_sea, on_rof, under_glc] =
        [c.land.atm, c.land.lnd, c.land.sea, c.land_on_rof, c.under_glc].map(|share| x.read(share));
    let (at_most_one, sea) =
        (|_: usize, sum: f64| (sum.min(1.0), 1.0), |i: usize, _: f64| (1.0, 1.0 - on_sea[i].value));
    let (atm_land, land) =
        (|i: usize, _: f64| (1.0, on_atm[i].value), |i: usize, _: f64| (1.0, on_lnd[i].value));
    // Rivers may also end in a cell that is all sea, but few maps reach those.
    let outlets = |i: usize, sum: f64| (1.0, if sum == 0.0 { on_rof[i].value } else { 1.0 });
    let (atm_sea, glaciers) = (
        |i: usize, _: f64| (1.0 - on_atm[i].value, 1.0),
        |i: usize, _: f64| (under_glc[i].value, on_lnd[i].value),
    );
    let (any, has_glc) = (|_: usize, sum: f64| (sum, 1.0), c.glc.filled.is_some());
    // Each with what its columns and rows should be, and any map that those fractions come from.
    type Expected<'a> = &'a dyn Fn(usize, f64) -> (f64, f64);
    let rules: [(Option<MapId>, [Expected; 2], Option<MapId>); 8] = [
        (Some(maps.ocn2atm_fmap), [&sea, &at_most_one], None),
        (Some(maps.atm2ocn_fmap).filter(|_| c.has_sea), [&atm_sea, &sea], Some(maps.ocn2atm_fmap)),
        (Some(maps.atm2lnd_fmap), [&atm_land, &at_most_one], None),
        (Some(maps.lnd2atm_fmap), [&land, &atm_land], None),
        (Some(maps.lnd2rof_fmap), [&land, &at_most_one], None),
        (Some(maps.glc2lnd_fmap).filter(|_| has_glc), [&at_most_one, &at_most_one], None),
        (Some(maps.lnd2glc_fmap).filter(|_| has_glc), [&glaciers, &at_most_one], Some(maps.glc2lnd_fmap)),
        (maps.rof2ocn_rmap, [&outlets, &any], None),
    ];
    let (mut faulty, mut lossy) = (Vec::new(), c.lossy_maps.borrow_mut());
    for (map, [of_columns, of_rows], basis) in rules {
        let Some(checked) = c.checked_maps.iter().find(|checked| Some(checked.map) == map) else { continue };
        let is_baseless = basis.is_some_and(|basis| faulty.contains(&basis));
        let columns = miss(x, checked.sums[0], if is_baseless { &any } else { of_columns });
        let rows = miss(x, checked.sums[1], of_rows);
        let remedy = match map == maps.rof2ocn_rmap {
            true => {
                "give weights that take every cell's water to the sea, or remove this key for the coupler's own"
            }
            false => {
                "give conservative weights made for these grids and the ocean's mask, or remove this key"
            }
        };
        let change = |excess: f64| {
            format!("{} {}%", if excess < 0.0 { "loses" } else { "adds" }, percent(excess.abs()))
        };
        if let Some(file) = checked.file.as_ref().filter(|_| columns.excess.abs() > GROSS) {
            let fault = format!(
                "{} {} of a flux that is the same in all the cells that it reaches",
                file.display(),
                change(columns.excess)
            );
            return Err(Error::at(checked.key.clone(), format!("{fault}; {remedy}")));
        }
        let faults =
            [(&columns, "column", "source"), (&rows, "row", "destination")].map(|(miss, line, end)| {
                let unreached =
                    (miss.unreached > 0).then(|| format!(", and {} {end} cells have none", miss.unreached));
                let fault = format!(
                    "its {line} sums are off by {}% on average{}",
                    percent(miss.size),
                    unreached.unwrap_or_default()
                );
                (miss.size > NOTICED).then_some(fault)
            });
        let faults = Vec::from_iter(faults.into_iter().flatten());
        if !faults.is_empty() {
            faulty.push(checked.map);
            lossy.push((checked.title.clone(), format!("{}; {remedy}", faults.join("; "))));
        }
    }
    Ok(())
}

/// With three digits.
fn percent(share: f64) -> String {
    let digits = (-(100.0 * share).log10().floor() + 2.0).clamp(0.0, 12.0) as usize;
    format!("{:.digits$}", 100.0 * share)
}

/// Tells what [`check`] has noted.
pub fn warn(c: &Coupling, x: &Context) {
    for (title, fault) in c.lossy_maps.borrow().iter().filter(|_| x.comm.is_root()) {
        tracing::warn!("{title} does not conserve, so budgets will not close: {fault}");
    }
}
