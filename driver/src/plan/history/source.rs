//! The fields that a series takes from one of the coupler's bundles.

use component_api::{Field, field};
use exchange::Pick;

use crate::case::Case;
use crate::ids::{BundleId, ClockId, ComponentId};
use crate::plan::exchange::picks;
use crate::plan::{Action, Plan, Reducing, Sampling};

/// What a bundle has, and so what time its values stand for at the end of a step.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SourceKind {
    /// For the period that was last collected.
    Exports,
    /// For the period that was last begun.
    Imports,
    /// The coupler's own fields, for the step.
    Coupler,
}

/// Some fields of one of the coupler's bundles.
pub struct Source {
    /// Tells it from the others of its series in a restart.
    pub suffix: String,
    pub bundle: BundleId,
    pub places: Vec<usize>,
    pub clock: ClockId,
    pub kind: SourceKind,
    /// Brings the bundle up to date.
    pub fill: Option<Action>,
}

impl Source {
    /// `None` for an empty slot, whose clock comes after the components'.
    pub fn component(&self, case: &Case) -> Option<ComponentId> {
        Some(ComponentId(self.clock.0)).filter(|c| c.0 < case.components.len())
    }

    /// Its fields, and their columns unless those are all of the bundle's.
    pub fn chosen(&self, plan: &Plan) -> (Vec<Field>, Option<Vec<Pick>>) {
        let spec = &plan.bundles[self.bundle];
        let all = Vec::from_iter(field::columns(&spec.fields));
        let fields = self.places.iter().map(|&place| all[place].0.clone()).collect();
        (fields, picks(self.places.iter().flat_map(|&place| all[place].1.clone()), spec.width()))
    }
}

/// An accumulator for a source.
pub fn accumulating(name: &str, sampling: Sampling) -> Reducing {
    // A restart must not hand one statistic's values to another.
    let name = ["", "min.", "max."][sampling.statistic as usize].to_owned() + name;
    Reducing::Mean { name, history: Some(sampling) }
}
