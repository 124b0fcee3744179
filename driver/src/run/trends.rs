//! Samples the global means and single values that the report draws over time.

use component_api::cesm::Slot;
use component_api::{Field, field};
use mapping::ExactSum;

use super::executor::Executor;
use crate::case::{Direction, FieldId};
use crate::ids::BundleId;
use crate::layout::Group;
use crate::plan::{Domain, Step};
use crate::report::overview::{Choice, Trend, Trends, choice};

const MOST_MEANS: usize = 12;
const MOST_MEANS_OF_ONE: usize = 3;
const MOST_VALUES: usize = 24;
/// Means over more cells than the first are taken only every so many steps, which is a whole number of days for the usual steps.
const SPARSE: (u64, f64) = (5000, 24.0);

/// Some fields of one of the coupler's bundles.
struct Watched {
    values: BundleId,
    domain: BundleId,
    /// Whether they are per unit of land.
    is_on_land: bool,
    /// The first column of each field that the choices are among.
    columns: Vec<usize>,
    choices: Vec<Choice>,
}

/// It has nothing to watch off the coupler's ranks.
#[derive(Default)]
pub struct TrendSampler {
    watched: Vec<Watched>,
    /// The least seconds between two samples.
    least: f64,
}

impl TrendSampler {
    /// With the trends that it is to fill.
    pub fn new(executor: &Executor) -> (Self, Trends) {
        let Executor { case, plan, .. } = executor;
        let (mut watched, mut trends, mut cells) = (Vec::new(), Trends::default(), 0);
        let Some(coupler) = executor.group(Group::Coupler).filter(|_| !case.clock.is_steady) else {
            return Default::default();
        };
        for (component, ports) in plan.ports.iter_enumerated() {
            for (part, port) in ports.iter().enumerate() {
                let (entry, spec) = (&case.components[component], &plan.bundles[port.collected]);
                let is_here = |place, field: &Field| {
                    field.dimension.is_none()
                        && case.is_for_coupler(FieldId { component, part, place }, Direction::Out)
                };
                let here = field::columns(&spec.fields)
                    .enumerate()
                    .filter(|(place, (field, _))| is_here(*place, field));
                let (fields, columns): (Vec<Field>, Vec<usize>) =
                    here.map(|(_, (field, own))| (field.clone(), own.start)).unzip();
                let size = coupler.grid(spec.grid()).decomposition.global_size();
                let (is_mean, main) = (size > 1, choice::main(&fields));
                let mut choices = if is_mean && !main.is_empty() { main } else { choice::all(&fields) };
                let taken = trends.fields.iter().filter(|it| it.is_mean == is_mean).count();
                choices.truncate(if is_mean {
                    MOST_MEANS_OF_ONE.min(MOST_MEANS - taken)
                } else {
                    MOST_VALUES - taken
                });
                let trend = |it: &Choice| Trend {
                    component: entry.name.clone(),
                    subject: it.subject.clone(),
                    is_mean,
                    samples: Vec::new(),
                };
                trends.fields.extend(choices.iter().map(trend));
                if !choices.is_empty() {
                    let is_on_land = part == 0 && entry.slot == Some(Slot::Lnd);
                    watched.push(Watched {
                        values: port.collected,
                        domain: port.domain[0],
                        is_on_land,
                        columns,
                        choices,
                    });
                    cells += size;
                }
            }
        }
        let least = case.clock.step.nominal_seconds() * if cells > SPARSE.0 { SPARSE.1 } else { 1.0 };
        (Self { watched, least }, trends)
    }

    /// The seconds since the case's start at the end of a step and those between samples, if one is due then.
    pub fn due(&self, executor: &Executor, step: &Step) -> Option<[f64; 2]> {
        if self.watched.is_empty() {
            return None;
        }
        let [from, to] = [step.interval.from, step.interval.to]
            .map(|time| (time - executor.case.clock.master.start()).seconds());
        let spacing = Trends::spacing(self.least, to);
        ((to / spacing).floor() > (from / spacing).floor() || step.number == step.segment.last)
            .then_some([to, spacing])
    }

    /// The value of each trend, from what the coupler last collected. Collective over the coupler.
    pub fn sample(&self, executor: &Executor) -> Vec<f64> {
        let (mut sums, mut row) = (Vec::new(), Vec::new());
        for Watched { values, domain, is_on_land, columns, choices } in &self.watched {
            let (values, domain, first) =
                (executor.store.read(*values), executor.store.read(*domain), sums.len());
            sums.resize(first + 1 + choices.len(), ExactSum::default());
            for (all, cell) in
                values.rows().zip(domain.cells::<Domain>()).filter(|(_, cell)| cell.active > 0.0)
            {
                let weight = cell.area * if *is_on_land { cell.land } else { 1.0 };
                row.clear();
                row.extend(columns.iter().map(|&column| all[column]));
                sums[first].add(weight);
                sums[first + 1..]
                    .iter_mut()
                    .zip(choices)
                    .for_each(|(sum, choice)| sum.add(weight * choice.value(&row)));
            }
        }
        let (mut totals, mut means) =
            (ExactSum::totals(&executor.coupler().comm, &mut sums).into_iter(), Vec::new());
        for watched in &self.watched {
            let area = totals.next().expect("a sum of the weights");
            means.extend(totals.by_ref().take(watched.choices.len()).map(|total| total / area));
        }
        means
    }
}
