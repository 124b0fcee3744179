//! Heat and water budgets as tables.

use std::fmt;

use serde_json::{Value, json};

/// What one component gained since the case's start, over the whole Earth, in joules or kilograms.
pub struct Column {
    pub name: String,
    /// From the other components, by term.
    pub gains: Vec<f64>,
    /// From outside the coupled system.
    pub outside: f64,
    /// The change in its store.
    pub stored: f64,
}

/// The budget of one quantity.
pub struct Budget {
    pub name: &'static str,
    /// The units of the printed table, and how many of them make one SI unit per square metre and second.
    pub units: (&'static str, f64),
    pub terms: Vec<String>,
    pub columns: Vec<Column>,
    /// The change in what is on its way between components.
    pub in_flight: f64,
    /// All that was exchanged, whatever its direction.
    pub gross: f64,
    /// The Earth's area times the time since the case's start, m² s.
    pub area_time: f64,
}

impl Budget {
    fn outside(&self) -> f64 {
        self.columns.iter().map(|column| column.outside).sum()
    }

    fn stored(&self) -> f64 {
        self.columns.iter().map(|column| column.stored).sum()
    }

    /// What appeared from nowhere.
    fn residual(&self) -> f64 {
        self.stored() + self.in_flight - self.outside()
    }

    /// The size of the residual as a share of the gross exchange or, if there was none, of what came from outside.
    pub fn relative_residual(&self) -> f64 {
        let scale = if self.gross > 0.0 { self.gross } else { self.outside().abs().max(self.stored().abs()) };
        if scale > 0.0 { self.residual().abs() / scale } else { 0.0 }
    }

    fn to_json(&self) -> Value {
        let column = |column: &Column| {
            let gains: serde_json::Map<_, _> =
                self.terms.iter().cloned().zip(column.gains.iter().map(|&g| json!(g))).collect();
            (
                column.name.clone(),
                json!({ "gains": gains, "from_outside": column.outside, "stored": column.stored }),
            )
        };
        json!({
            "relative_residual": self.relative_residual(),
            "residual": self.residual(),
            "gross": self.gross,
            "stored": self.stored(),
            "in_flight": self.in_flight,
            "from_outside": self.outside(),
            "components": self.columns.iter().map(column).collect::<serde_json::Map<_, _>>(),
        })
    }
}

impl fmt::Display for Budget {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mean = |total: f64| total / self.area_time * self.units.1 + 0.0;
        let row = |f: &mut fmt::Formatter<'_>, name: &str, value: &dyn Fn(&Column) -> f64| {
            write!(f, "  {name:<16}")?;
            self.columns.iter().try_for_each(|column| write!(f, "{:>11.4}", mean(value(column))))?;
            writeln!(f, "{:>11.4}", mean(self.columns.iter().map(value).sum()))
        };
        writeln!(
            f,
            "Budget of {} since the case's start ({}, global mean; a gain is positive)",
            self.name, self.units.0
        )?;
        write!(f, "  {:<16}", "")?;
        self.columns.iter().try_for_each(|column| write!(f, "{:>11}", column.name))?;
        writeln!(f, "{:>11}", "sum")?;
        for (i, term) in self.terms.iter().enumerate() {
            row(f, term, &|column| column.gains[i])?;
        }
        row(f, "from outside", &|column| column.outside)?;
        row(f, "stored", &|column| column.stored)?;
        writeln!(
            f,
            "  {:<16}{:>width$.4}",
            "in flight",
            mean(self.in_flight),
            width = 11 * (self.columns.len() + 1)
        )?;
        writeln!(f, "  residual: {:.1e} of the gross exchange", self.relative_residual())
    }
}

/// The budgets of all quantities.
pub struct Budgets(pub Vec<Budget>);

impl Budgets {
    pub fn to_json(&self) -> Value {
        Value::Object(self.0.iter().map(|budget| (budget.name.to_owned(), budget.to_json())).collect())
    }
}
