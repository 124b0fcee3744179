//! One slot of the sequence, as the coupler sees it.

use component_api::cesm::Slot;
use component_api::{Error, FieldSet};

use super::ledger::Ledger;
use crate::plan::{Action, Builder, ClockId, Context, Domain, Port, Typed, When};

/// The coupler's bundles for a slot that takes `I` and gives `E`. A slot that the case leaves empty has them
/// too: what it takes leaves the system, and what it gives never changes.
pub struct Seat<I, E> {
    pub slot: Slot,
    /// The component's place in the case, and its routes.
    pub filled: Option<(usize, Port)>,
    pub grid: usize,
    pub clock: ClockId,
    pub domain: Typed<Domain>,
    pub imports: Typed<I>,
    pub exports: Typed<E>,
    pub ledger: Typed<Ledger>,
    declared: Vec<String>,
}

impl<I: FieldSet, E: FieldSet> Seat<I, E> {
    /// Seats are made in the order of the case's components. An empty one is on the grid `otherwise`.
    pub fn new(builder: &mut Builder, slot: Slot, otherwise: usize) -> Result<Self, Error> {
        let name = slot.name();
        let component =
            builder.case.components.iter().enumerate().find(|(_, component)| component.name == name);
        let grid = component.map_or(otherwise, |(_, component)| component.grid());
        let domain = builder.scratch(&format!("{name}.domain"), grid);
        let imports = builder.scratch(&format!("x2{name}"), grid);
        let mut exports = builder.scratch(&format!("{name}2x"), grid);
        let filled =
            component.map(|(index, _)| (index, builder.connect(Some([domain.id, imports.id, exports.id]))));
        // Exports that start with the slot's are read where they arrive.
        let collected = filled.map(|(_, port)| builder.plan.collected(port));
        if let Some(id) = collected
            .filter(|&id| id != exports.id && builder.plan.bundle(id).fields.starts_with(&E::fields()))
        {
            builder.plan.bundles[exports.id.0].fields.clear();
            exports.id = id;
        }
        Ok(Self {
            slot,
            filled,
            grid,
            clock: component.map_or_else(|| builder.step_clock(), |(index, _)| Ok(ClockId(index)))?,
            domain,
            imports,
            exports,
            ledger: builder.saved(&format!("{name}.ledger"), grid),
            declared: component
                .iter()
                .flat_map(|(_, c)| &c.parts[0].exports)
                .map(|field| field.name.clone())
                .collect(),
        })
    }

    /// Whether its model gives this field.
    pub fn gives(&self, field: &str) -> bool {
        self.declared.iter().any(|name| name == field)
    }

    /// Sets the exports that its model does not give.
    pub fn stand_in(&self, x: &Context, values: E) {
        if E::fields().iter().any(|field| !self.gives(&field.name)) {
            x.write(self.exports).fill(values);
        }
    }

    pub fn runs(&self) -> When {
        When::Runs(self.clock)
    }

    pub fn collects(&self) -> When {
        When::Collects(self.clock)
    }

    pub fn start(&self, b: &Builder) -> Vec<Action> {
        self.with(|c, _| b.start(c))
    }

    pub fn initial(&self, b: &Builder) -> Vec<Action> {
        [self.with(|c, _| b.initial(c)), self.unpack(b)].concat()
    }

    pub fn send(&self, b: &Builder) -> Vec<Action> {
        self.with(|c, port| {
            let pick = b.select(self.imports.id, b.plan.routes[port.imports.0].from);
            pick.into_iter().chain(b.supply(c)).collect()
        })
    }

    pub fn run(&self, b: &Builder) -> Vec<Action> {
        self.with(|c, _| b.run(c))
    }

    pub fn receive(&self, b: &Builder) -> Vec<Action> {
        [self.with(|c, _| b.collect(c)), self.unpack(b)].concat()
    }

    /// Fills `exports` from the fields that the model declares.
    pub fn unpack(&self, b: &Builder) -> Vec<Action> {
        self.with(|_, port| b.select(b.plan.routes[port.exports.0].to, self.exports.id).into_iter().collect())
    }

    pub fn resend(&self, b: &Builder) -> Vec<Action> {
        self.with(|c, _| b.resend(c))
    }

    fn with(&self, actions: impl FnOnce(usize, Port) -> Vec<Action>) -> Vec<Action> {
        self.filled.map(|(component, port)| actions(component, port)).unwrap_or_default()
    }
}
