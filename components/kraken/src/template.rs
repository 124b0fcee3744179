//! What a solver says of one field or variable, and the way that its values take.

use component_api::Kind;

use crate::call::Call;
use crate::cells::Cells;
use crate::keys::MeshRules;
use crate::wire::{Fault, GARBLED, Reply, Request};

const BASE_UNITS: [&str; 5] = ["kg", "m", "s", "K", "mol"];
const HIGHEST_POWER: u64 = 20;
/// The `current` dialect's number for a field of floats.
const FLOATS: i64 = 1;

/// The unit arrays that have a name of their own, or are not of a state.
const KNOWN_UNITS: [([i64; 5], &str, Kind); 12] = [
    ([0, 0, 0, 0, 0], "1", Kind::State),
    ([1, 2, -3, 0, 0], "W", Kind::Total),
    ([1, 2, -2, 0, 0], "J", Kind::Total),
    ([1, 0, 0, 0, 0], "kg", Kind::Total),
    ([1, 0, -1, 0, 0], "kg s-1", Kind::Total),
    ([0, 0, 0, 0, 1], "mol", Kind::Total),
    ([0, 0, -1, 0, 1], "mol s-1", Kind::Total),
    ([0, 3, 0, 0, 0], "m3", Kind::Total),
    ([0, 3, -1, 0, 0], "m3 s-1", Kind::Total),
    ([1, -1, -3, 0, 0], "W m-3", Kind::Flux),
    ([1, -3, -1, 0, 0], "kg m-3 s-1", Kind::Flux),
    ([0, -3, -1, 0, 0], "m-3 s-1", Kind::Flux),
];

/// The calls that carry the values.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Route {
    Field,
    /// With its type: 0 for a transformation, 1 for anything else.
    InputVariable(i64),
    /// With whether relative errors follow the values.
    OutputVariable(bool),
    /// Those errors.
    Errors,
}

#[derive(Clone, Debug)]
pub(crate) struct Template {
    /// The solver's name for it.
    pub name: String,
    pub route: Route,
    /// In SI; empty for a variable, which has none.
    pub units: String,
    pub kind: Kind,
    /// The solver's value is the SI value × `multiplier` + `offset`.
    pub multiplier: f64,
    pub offset: f64,
    pub cells: Cells,
    /// The cell of each of the solver's values, unless it has the default indexing.
    order: Option<Vec<u32>>,
    /// The cells that have no index, in rising order.
    pub holes: Vec<u32>,
}

/// The start of a field's template.
pub(crate) struct Scale {
    units: (String, Kind),
    multiplier: f64,
    offset: f64,
}

impl Scale {
    fn read(name: &str, reply: &mut Reply, has_offset: bool) -> Result<Self, Fault> {
        let (powers, multiplier): ([i64; 5], f64) = (reply.value()?, reply.value()?);
        let offset: f64 = if has_offset { reply.value()? } else { 0.0 };
        let wrong = |what: String| Err(Fault::Reply(format!("it gave `{name}` {what}; {GARBLED}")));
        if powers.iter().any(|power| power.unsigned_abs() > HIGHEST_POWER) {
            return wrong(format!("the unit array {powers:?}"));
        } else if !multiplier.is_normal() {
            return wrong(format!("the multiplier {multiplier:?}"));
        } else if !offset.is_finite() {
            return wrong(format!("the offset {offset}"));
        }
        let factors = BASE_UNITS.iter().zip(powers).filter(|(_, power)| *power != 0);
        let factors =
            factors.map(|(unit, power)| if power == 1 { unit.to_string() } else { format!("{unit}{power}") });
        let units = match KNOWN_UNITS.iter().find(|known| known.0 == powers) {
            Some(&(_, units, kind)) => (units.to_owned(), kind),
            None => (factors.collect::<Vec<_>>().join(" "), Kind::State),
        };
        Ok(Self { units, multiplier, offset })
    }

    /// The reply to `giveFieldTemplate`, with the name of the field's mesh.
    pub fn read_current(name: &str, reply: &mut Reply) -> Result<(Self, String), Fault> {
        let unknown = |what: &str| {
            let remedy = format!("change the solver, or give `variables.{name}.ignore = true`");
            Err(Fault::Reply(format!(
                "it has {what}, whose layout on the wire the driver does not know; {remedy}"
            )))
        };
        let number: i64 = reply.value()?;
        if number != FLOATS {
            return unknown(&format!("a field of data type {number}"));
        }
        let (scale, mesh) = (Self::read(name, reply, true)?, reply.name()?);
        if reply.flag("the remapping flag")? { unknown("an indexing array") } else { Ok((scale, mesh)) }
    }
}

impl Template {
    pub fn field(
        name: String,
        Scale { units: (units, kind), multiplier, offset }: Scale,
        cells: Cells,
    ) -> Self {
        Self {
            name,
            route: Route::Field,
            units,
            kind,
            multiplier,
            offset,
            cells,
            order: None,
            holes: Vec::new(),
        }
    }

    /// One field of the reply to `giveInputFieldTemplates` or `giveOutputFieldTemplates`.
    pub fn read_field(reply: &mut Reply, rules: MeshRules) -> Result<Self, Fault> {
        let name = reply.name()?;
        let scale = Scale::read(&name, reply, false)?;
        let read_rest = || {
            let mut field = Self::field(name.clone(), scale, Cells::read(reply, rules)?);
            if reply.flag("the indexing flag")? {
                field.index(&reply.list(field.cells.count)?)?;
            }
            Ok(field)
        };
        read_rest().map_err(|fault| match fault {
            Fault::Reply(text) => Fault::Reply(format!("for `{name}` {text}")),
            other => other,
        })
    }

    /// One variable of the reply to `giveInputVariableDefs` or `giveOutputVariableDefs`.
    pub fn read_variable(reply: &mut Reply, is_input: bool, rules: MeshRules) -> Result<Self, Fault> {
        let name = reply.name()?;
        let route = match is_input {
            true => Route::InputVariable(reply.flag(&format!("the type of `{name}`"))?.into()),
            false => Route::OutputVariable(reply.flag(&format!("the statistics flag of `{name}`"))?),
        };
        let scale = Scale { units: (String::new(), Kind::State), multiplier: 1.0, offset: 0.0 };
        Ok(Self { route, ..Self::field(name, scale, Cells::read_list(reply, rules)?) })
    }

    /// The relative errors of an output variable.
    pub fn errors(&self) -> Self {
        Self { route: Route::Errors, units: "1".to_owned(), ..self.clone() }
    }

    /// Takes in an indexing array: for each cell the number of its value, from 1, or else 0.
    fn index(&mut self, indices: &[i64]) -> Result<(), Fault> {
        let cells = || (0..).zip(indices.iter().copied());
        self.holes = cells().filter(|&(_, index)| index == 0).map(|(cell, _)| cell).collect();
        let mut order = vec![None; indices.len() - self.holes.len()];
        let count = order.len();
        let wrong = |fault: String| {
            let remedy = "number the cells that have values from 1, each once and without gaps";
            Err(Fault::Reply(format!("it has an indexing array with {fault}; {remedy}")))
        };
        for (cell, index) in cells().filter(|&(_, index)| index != 0) {
            match usize::try_from(index).ok().and_then(|index| order.get_mut(index - 1)) {
                Some(place @ None) => *place = Some(cell),
                Some(_) => return wrong(format!("{index} twice")),
                None => return wrong(format!("{index} among {count} values")),
            }
        }
        self.order = order.into_iter().collect();
        if count == 0 { wrong("only zeros".to_owned()) } else { Ok(()) }
    }

    /// How many values cross the wire.
    pub fn count(&self) -> usize {
        self.cells.count - self.holes.len()
    }

    fn cell(&self, value: usize) -> usize {
        self.order.as_ref().map_or(value, |order| order[value] as usize)
    }

    /// The call that gives the solver a value for each cell.
    pub fn offer(&self, values: &[f64]) -> (Call, Request) {
        let convert = |value: usize| values[self.cell(value)] * self.multiplier + self.offset;
        let own: Vec<f64> = (0..self.count()).map(convert).collect();
        let (call, request) = match self.route {
            Route::InputVariable(kind) => (Call::TakeVariableData, Request::about(&self.name).integer(kind)),
            _ => (Call::TakeFieldData, Request::about(&self.name)),
        };
        (call, request.integer(own.len() as i64).floats(&own))
    }

    /// The call that asks for the values.
    pub fn demand(&self) -> (Call, Request) {
        let call =
            if self.route == Route::Field { Call::GiveFieldData } else { Call::GiveOutputVariableData };
        (call, Request::about(&self.name))
    }

    /// Reads the reply to that into a value for each cell. `remedy` is for a wrong count.
    pub fn read_values(&self, reply: &mut Reply, values: &mut [f64], remedy: &str) -> Result<(), Fault> {
        let has_errors = matches!(self.route, Route::OutputVariable(true) | Route::Errors);
        if self.route != Route::Field && reply.flag("the statistics flag")? != has_errors {
            let text = "it gave another statistics flag than in `giveOutputVariableDefs`; correct the solver";
            return Err(Fault::Reply(text.to_owned()));
        }
        let (claimed, count) = (reply.value::<i64>()?, self.count());
        if claimed != count as i64 {
            return Err(Fault::Reply(format!(
                "it announced {claimed} values, where it has {count}; {remedy}"
            )));
        }
        let all: Vec<f64> = reply.list(if has_errors { 2 * count } else { count })?;
        let own = &all[if self.route == Route::Errors { count } else { 0 }..][..count];
        self.holes.iter().for_each(|&hole| values[hole as usize] = 0.0);
        for (at, value) in own.iter().enumerate() {
            values[self.cell(at)] = (value - self.offset) / self.multiplier;
        }
        Ok(())
    }
}
