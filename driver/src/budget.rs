//! Heat and water budgets as tables.

use std::fmt;

use serde_json::{Value, json};

use crate::layout::COUPLER;

/// A residual is far above round-off if it passes this share of the gross exchange and this share of what is stored.
const NOTICED: [f64; 2] = [1e-9, 1e-14];

/// What one component gained, over the whole Earth, in joules or kilograms.
#[derive(Clone, Default)]
pub struct Column {
    pub name: String,
    /// From the other components, by term.
    pub gains: Vec<f64>,
    /// The part of those by which its links' values differ from the coupler's. No other component has lost it.
    pub links: f64,
    /// From outside the coupled system.
    pub outside: f64,
    /// The jumps in its store when a run went on with other settings.
    pub changed: f64,
    /// The change in its store.
    pub stored: f64,
}

impl Column {
    /// What appeared in the component from nowhere.
    pub fn residual(&self) -> f64 {
        self.stored - self.gains.iter().sum::<f64>() - self.outside - self.changed
    }
}

/// One way in which components exchange a quantity.
#[derive(Clone)]
pub struct Term {
    /// For variables, and for people.
    pub name: String,
    pub title: String,
}

/// The budget of one quantity over some time.
#[derive(Clone, Default)]
pub struct Budget {
    pub name: &'static str,
    /// Those of an amount, and those of its global mean rate.
    pub amount_units: &'static str,
    pub si_units: &'static str,
    /// The units of the printed table, and how many of them make one of those.
    pub units: (&'static str, f64),
    pub terms: Vec<Term>,
    pub columns: Vec<Column>,
    /// The change in what is on its way between components, and its jumps when a run went on with other settings.
    pub in_flight: f64,
    pub changed_in_flight: f64,
    /// All that was exchanged, whatever its direction.
    pub gross: f64,
    /// The Earth's area times the time, m² s.
    pub area_time: f64,
    /// The size of all stores at the end, whose rounding is in every residual.
    pub held: f64,
}

/// One number of a budget, with a name for variables and a few words for people.
pub struct Entry<T> {
    pub name: String,
    pub title: String,
    pub value: T,
}

impl Budget {
    fn sum(&self, value: impl Fn(&Column) -> f64) -> f64 {
        self.columns.iter().map(value).sum()
    }

    fn changed(&self) -> f64 {
        self.sum(|it| it.changed) + self.changed_in_flight
    }

    /// All that no component has given: the models' sources, what links add, and the jumps of changed settings.
    pub fn external(&self) -> f64 {
        self.sum(|it| it.outside) + self.sum(|it| it.links) + self.changed()
    }

    /// What appeared from nowhere.
    fn residual(&self) -> f64 {
        self.sum(|it| it.stored) + self.in_flight - self.external()
    }

    /// Its parts: each component's, and last what appeared between them, in the coupler's maps and merges.
    pub fn residuals(&self) -> impl Iterator<Item = (&str, f64)> {
        let between =
            self.sum(|it| it.gains.iter().sum::<f64>() - it.links) + self.in_flight - self.changed_in_flight;
        self.columns.iter().map(|column| (&*column.name, column.residual())).chain([(COUPLER, between)])
    }

    /// Books a jump for one of [`Budget::residuals`].
    pub fn changed_mut(&mut self, place: usize) -> &mut f64 {
        self.columns.get_mut(place).map_or(&mut self.changed_in_flight, |column| &mut column.changed)
    }

    /// An amount as a share of the gross exchange or, if there was none, of what came from outside.
    pub fn relative(&self, amount: f64) -> f64 {
        let other = || self.sum(|it| it.outside).abs().max(self.sum(|it| it.stored).abs());
        let scale = if self.gross > 0.0 { self.gross } else { other() };
        if scale > 0.0 { amount.abs() / scale } else { 0.0 }
    }

    pub fn relative_residual(&self) -> f64 {
        self.relative(self.residual())
    }

    pub fn is_far_above_round_off(&self, residual: f64) -> bool {
        self.relative(residual) > NOTICED[0] && residual.abs() > NOTICED[1] * self.held
    }

    /// An amount as a global mean, in [`Budget::si_units`].
    pub fn rate(&self, amount: f64) -> f64 {
        if self.area_time > 0.0 { amount / self.area_time + 0.0 } else { 0.0 }
    }

    /// Every amount that adds up over time.
    pub fn amounts(&mut self) -> Vec<Entry<&mut f64>> {
        let (quantity, mut all) = (self.name, Vec::new());
        let mut add = |name: String, title: String, value| {
            all.push(Entry { name: format!("{quantity}_{name}"), title, value })
        };
        for Column { name, gains, links, outside, changed, stored } in &mut self.columns {
            for (term, gain) in self.terms.iter().zip(gains) {
                add(
                    format!("{name}_{}", term.name),
                    format!("{name}'s gain of {quantity}: {}", term.title),
                    gain,
                );
            }
            add(
                format!("{name}_links"),
                format!("part of {name}'s gains of {quantity} that links add"),
                links,
            );
            add(format!("{name}_outside"), format!("{name}'s gain of {quantity} from outside"), outside);
            add(
                format!("{name}_changed"),
                format!("{name}'s gain of {quantity} from changed settings"),
                changed,
            );
            add(format!("{name}_stored"), format!("change in {name}'s store of {quantity}"), stored);
        }
        add("in_flight".into(), format!("change in the {quantity} between components"), &mut self.in_flight);
        add(
            format!("{COUPLER}_changed"),
            format!("gain of {quantity} between components from changed settings"),
            &mut self.changed_in_flight,
        );
        add("gross".into(), format!("gross exchange of {quantity}"), &mut self.gross);
        all
    }

    /// Those amounts and the residuals, as global means.
    pub fn rates(&self) -> Vec<Entry<f64>> {
        let (quantity, mut copy) = (self.name, self.clone());
        let amounts = copy.amounts().into_iter().map(|Entry { name, title, value }| (name, title, *value));
        let own = |(name, value)| {
            (format!("{quantity}_{name}_residual"), format!("{quantity} that appeared in {name}"), value)
        };
        let whole =
            (format!("{quantity}_residual"), format!("{quantity} that appeared anywhere"), self.residual());
        let all = amounts.chain(self.residuals().map(own)).chain([whole]);
        all.map(|(name, title, amount)| Entry { name, title, value: self.rate(amount) }).collect()
    }

    fn to_json(&self) -> Value {
        let column = |column: &Column| {
            let gains: serde_json::Map<_, _> = self
                .terms
                .iter()
                .map(|term| term.title.clone())
                .zip(column.gains.iter().map(|&g| json!(g)))
                .collect();
            let numbers = json!({
                "gains": gains,
                "from_outside": column.outside,
                "from_links": column.links,
                "from_changed_settings": column.changed,
                "stored": column.stored,
                "residual": column.residual(),
                "residual_rate": self.rate(column.residual()),
            });
            (column.name.clone(), numbers)
        };
        let between = self.residuals().last().map_or(0.0, |(_, residual)| residual);
        json!({
            "relative_residual": self.relative_residual(),
            "residual": self.residual(),
            "residual_rate": self.rate(self.residual()),
            "gross": self.gross,
            "stored": self.sum(|it| it.stored),
            "in_flight": self.in_flight,
            "from_outside": self.sum(|it| it.outside),
            "from_links": self.sum(|it| it.links),
            "from_changed_settings": self.changed(),
            "components": self.columns.iter().map(column).collect::<serde_json::Map<_, _>>(),
            "coupler": { "residual": between, "residual_rate": self.rate(between) },
        })
    }

    /// Its table, for a time such as "since the case's start".
    pub fn table(&self, when: &str) -> String {
        let mut text = String::new();
        self.write_table(&mut text, when).expect("a string takes any text");
        text
    }

    fn write_table(&self, f: &mut impl fmt::Write, when: &str) -> fmt::Result {
        writeln!(f, "Budget of {} {when} ({}, global mean; a gain is positive)", self.name, self.units.0)?;
        let mean = |total: f64| self.rate(total) * self.units.1;
        let mut row = |name: &str, cells: Vec<String>| {
            let cells: String = cells.iter().map(|cell| format!("{cell:>11}")).collect();
            writeln!(f, "  {name:<16}{cells:>width$}", width = 11 * (self.columns.len() + 1))
        };
        let fixed = |total: f64| format!("{:.4}", mean(total));
        let each = |value: &dyn Fn(&Column) -> f64, more: f64| {
            self.columns.iter().map(value).chain([self.sum(value) + more]).map(fixed).collect()
        };
        row("", self.columns.iter().map(|column| column.name.clone()).chain(["sum".into()]).collect())?;
        for (i, term) in self.terms.iter().enumerate() {
            row(&term.title, each(&|column| column.gains[i], 0.0))?;
        }
        if self.columns.iter().any(|column| column.links != 0.0) {
            row("of it, by links", each(&|column| column.links, 0.0))?;
        }
        row("from outside", each(&|column| column.outside, 0.0))?;
        if self.changed_in_flight != 0.0 || self.columns.iter().any(|column| column.changed != 0.0) {
            row("changed settings", each(&|column| column.changed, self.changed_in_flight))?;
        }
        row("stored", each(&|column| column.stored, 0.0))?;
        row("in flight", vec![fixed(self.in_flight)])?;
        let mut residuals =
            Vec::from_iter(self.residuals().map(|(_, residual)| format!("{:.1e}", mean(residual))));
        let between = residuals.pop().unwrap_or_default();
        residuals.push(format!("{:.1e}", mean(self.sum(Column::residual))));
        row("own residual", residuals)?;
        row("in the coupler", vec![between])?;
        writeln!(f, "  residual: {:.1e} of the gross exchange", self.relative_residual())
    }
}

/// The budgets of all quantities.
#[derive(Clone, Default)]
pub struct Budgets {
    pub quantities: Vec<Budget>,
    /// The maps that are known not to conserve, as the case names them.
    pub lossy_maps: Vec<String>,
}

impl Budgets {
    pub fn to_json(&self) -> Value {
        Value::Object(
            self.quantities.iter().map(|budget| (budget.name.to_owned(), budget.to_json())).collect(),
        )
    }

    /// Those of the time between two ends of budgets that have the same start.
    pub fn since(&self, earlier: &Self) -> Self {
        let (mut between, mut earlier) = (self.clone(), earlier.clone());
        for (own, earlier) in between.quantities.iter_mut().zip(&mut earlier.quantities) {
            own.area_time -= earlier.area_time;
            own.amounts()
                .into_iter()
                .zip(earlier.amounts())
                .for_each(|(own, earlier)| *own.value -= *earlier.value);
        }
        between
    }
}
