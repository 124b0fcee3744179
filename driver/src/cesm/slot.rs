//! One slot of the sequence, as the coupler sees it.

use component_api::cesm::Slot;
use component_api::{Error, FieldSet};

use super::budgets::CellBudget;
use super::linked::{self, Linked};
use crate::case::is_prescribed;
use crate::ids::{ClockId, ComponentId, ExchangeId, GridId};
use crate::plan::{Action, Builder, Context, Domain, Typed, When};

/// The coupler's bundles for a slot that takes `I` and gives `E`. A slot that the case leaves empty has them
/// too: what it takes leaves the system, and what it gives never changes.
pub struct CouplerSlot<I, E> {
    pub kind: Slot,
    pub filled: Option<ComponentId>,
    pub grid: GridId,
    pub clock: ClockId,
    pub domain: Typed<Domain>,
    pub imports: Typed<I>,
    pub exports: Typed<E>,
    pub budget: Typed<CellBudget>,
    /// Set if links feed any of `imports`.
    pub linked: Option<Linked>,
    declared: Vec<String>,
    /// To and from the fields that its model declares, where those are not the slot's.
    pack: Option<ExchangeId>,
    unpack: Option<ExchangeId>,
}

impl<I: FieldSet, E: FieldSet> CouplerSlot<I, E> {
    /// Slots are made in the order of the case's components. An empty one is on the grid `otherwise`.
    pub fn new(builder: &mut Builder, kind: Slot, otherwise: GridId) -> Result<Self, Error> {
        let (name, components) = (kind.name(), &builder.case.components);
        let filled = components.position(|component| component.slot == Some(kind));
        let grid = filled.map_or(otherwise, |c| components[c].grid());
        let domain = builder.scratch(&format!("{name}.domain"), grid);
        let imports = builder.scratch(&format!("x2{name}"), grid);
        let mut exports = builder.scratch(&format!("{name}2x"), grid);
        let fed = filled.map(|c| linked::names::<I>(builder.case, c)).filter(|names| !names.is_empty());
        // Links must not overwrite the coupler's own values, which the other components' budgets agree with.
        let port = filled.map(|_| {
            builder.connect([Some(domain.id), fed.is_none().then_some(imports.id), Some(exports.id)])
        });
        // The ocean and the rivers run while the coupler goes on with their last exports.
        if let Some(c) = filled.filter(|_| !matches!(kind, Slot::Ocn | Slot::Rof)) {
            builder.share_bundles(c);
        }
        // Exports that start with the slot's are read where they arrive.
        let collected = port.map(|port| port.collected);
        if let Some(id) = collected
            .filter(|&id| id != exports.id && builder.plan.bundles[id].fields.starts_with(&E::fields()))
        {
            builder.plan.bundles[exports.id].fields.clear();
            exports.id = id;
        }
        Ok(Self {
            kind,
            filled,
            grid,
            clock: filled.map_or_else(|| builder.step_clock(), |c| Ok(c.clock()))?,
            domain,
            imports,
            exports,
            budget: builder.saved(&format!("{name}.ledger"), grid),
            linked: fed
                .zip(port)
                .map(|(names, port)| Linked::new::<I>(builder, (name, grid), port.supplied, &names)),
            declared: filled
                .iter()
                .flat_map(|&c| components[c].parts[0].exports.iter())
                .map(|field| field.name.clone())
                .collect(),
            pack: port.and_then(|port| builder.select(imports.id, port.supplied)),
            unpack: port.and_then(|port| builder.select(port.collected, exports.id)),
        })
    }

    /// Whether its model gives this field.
    pub fn gives(&self, field: &str) -> bool {
        self.declared.iter().any(|name| name == field)
    }

    /// Whether it is a surface that gives at most its state: no fluxes with the air, and no store that they would change.
    pub fn is_prescribed(&self) -> bool {
        is_prescribed(self.declared.iter().map(String::as_str))
    }

    /// Sets the exports that its model does not give.
    pub fn set_defaults(&self, x: &Context, values: E) {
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
        self.with(|c| b.start(c))
    }

    pub fn initial(&self, b: &Builder) -> Vec<Action> {
        [self.with(|c| b.initial(c)), self.unpack(b)].concat()
    }

    pub fn send(&self, b: &Builder) -> Vec<Action> {
        self.pack.map(|pack| b.send("pick", pack)).into_iter().chain(self.with(|c| b.supply(c))).collect()
    }

    pub fn run(&self, b: &Builder) -> Vec<Action> {
        self.with(|c| b.run(c))
    }

    pub fn receive(&self, b: &Builder) -> Vec<Action> {
        [self.with(|c| b.collect(c)), self.unpack(b)].concat()
    }

    /// Fills `exports` from the fields that the model declares.
    pub fn unpack(&self, b: &Builder) -> Vec<Action> {
        self.unpack.iter().map(|&unpack| b.send("pick", unpack)).collect()
    }

    pub fn resend(&self, b: &Builder) -> Vec<Action> {
        self.with(|c| b.resend(c))
    }

    fn with(&self, actions: impl FnOnce(ComponentId) -> Vec<Action>) -> Vec<Action> {
        self.filled.map(actions).unwrap_or_default()
    }
}
