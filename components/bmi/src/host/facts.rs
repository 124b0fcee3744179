//! What a model and its case say about each variable.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::{CStr, CString};

use component_api::external::Variable;
use component_api::units::{self, Conversion};
use component_api::{Error, Field, Key, Kind, nearest};

use super::c_name;
use super::port::{Part, Port};
use crate::findings::Findings;
use crate::grid::Location;
use crate::interface::{About, Answer, Array, Bmi, Function, offered};
use crate::keys::{Keys, Overrides, Values, key_in};
use crate::number::Number;

/// One of the model's own variables, on this rank.
#[derive(Clone)]
pub(super) struct Facts {
    pub name: CString,
    pub number: Number,
    pub spelling: String,
    pub count: usize,
    pub grid: Option<i32>,
    pub location: Option<Location>,
}

impl Facts {
    /// The inner error says why the variable is of no use.
    pub fn ask(
        model: &mut dyn Bmi,
        name: &CStr,
        overrides: Option<&Overrides>,
    ) -> Answer<Result<Self, String>> {
        let about = About::Variable(name);
        let mut count = |function, about| {
            offered(model.integer(function, about))
                .map(|value| value.and_then(|n| i32::try_from(n).ok()).filter(|&n| n >= 0))
        };
        let itemsize =
            count(Function::VarItemsize, about)?.filter(|&size| size > 0).map(|size| size as usize);
        let (nbytes, grid) = (count(Function::VarNbytes, about)?, count(Function::VarGrid, about)?);
        let grid_size = match grid {
            Some(grid) if nbytes.is_none() => count(Function::GridSize, About::Grid(grid))?,
            _ => None,
        };
        let spelling = match overrides.and_then(|overrides| overrides.stored_as.clone()) {
            Some(spelling) => spelling,
            None => offered(model.text(Function::VarType, about))?.unwrap_or_default(),
        };
        let location = match overrides.and_then(|overrides| overrides.location) {
            Some(location) => Some(location),
            None => {
                offered(model.text(Function::VarLocation, about))?.and_then(|text| Location::parse(&text))
            }
        };
        let Some(number) = Number::parse(&spelling, itemsize) else {
            let word = spelling.split_whitespace().next();
            return Ok(Err(word.map_or("`get_var_type` gives no type".to_owned(), |word| {
                format!("the type `{word}` is no number that the driver can read")
            })));
        };
        let count = match (nbytes, grid_size) {
            (Some(nbytes), _) => (nbytes as usize).div_ceil(number.size()),
            (None, Some(size)) if location.is_none_or(|location| location == Location::Node) => size as usize,
            _ => return Ok(Err("`get_var_nbytes` gives no size".to_owned())),
        };
        Ok(Ok(Self { name: name.to_owned(), number, spelling, count, grid, location }))
    }

    /// As [`Facts::ask`], for a variable that the case names at `key`. `listed` are the names to suggest.
    pub fn of_named(
        model: &mut dyn Bmi,
        keys: &Keys,
        name: &str,
        key: Key,
        listed: &Lists,
    ) -> Result<Self, Error> {
        let facts = Self::ask(model, &c_name(name, key.clone())?, keys.variables.get(name))?;
        facts.map_err(|why| listed.unusable(name, key, &why))
    }

    pub fn port(&self, part: Part, tag: Option<usize>) -> Port {
        Port::new(Array { tag, ..Array::whole(&self.name, self.number, self.count) }, part)
    }
}

/// The names that a model lists.
pub(super) struct Lists {
    inputs: BTreeSet<String>,
    outputs: BTreeSet<String>,
}

impl Lists {
    pub fn ask(model: &mut dyn Bmi, findings: &mut Findings) -> Answer<Self> {
        let mut list = |function: Function, role: &str| {
            let names = offered(model.names(function))?;
            if names.is_none() {
                findings.add(format!("It does not list its {role}; the case can, as `{role}`"));
            }
            Ok(names.into_iter().flatten().filter(|name| !name.is_empty()).collect())
        };
        Ok(Self {
            inputs: list(Function::InputNames, "inputs")?,
            outputs: list(Function::OutputNames, "outputs")?,
        })
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.inputs.iter().chain(&self.outputs).map(String::as_str)
    }

    fn has(&self, name: &str) -> bool {
        self.inputs.contains(name) || self.outputs.contains(name)
    }

    fn unusable(&self, name: &str, key: Key, why: &str) -> Error {
        let message = match nearest(name, self.names()) {
            _ if self.has(name) => {
                format!("`{name}` cannot be used, as {why}; `variables` can give its `type`")
            }
            Some(known) => format!("the model has no variable `{name}` ({why}); did you mean `{known}`?"),
            None => format!(
                "the model has no variable `{name}` ({why}); `driver inspect` lists those that it has"
            ),
        };
        Error::at(key, message)
    }
}

pub(super) fn set_params(model: &mut dyn Bmi, keys: &Keys, lists: &Lists) -> Result<(), Error> {
    for (name, values) in &keys.params {
        let key = key_in("params", name);
        let facts = Facts::of_named(model, keys, name, key.clone(), lists)?;
        let values = match values {
            Values::Flag(flag) => vec![f64::from(*flag); facts.count],
            Values::All(value) => vec![*value; facts.count],
            Values::Each(values) => values.clone(),
        };
        if values.len() != facts.count {
            let (given, count) = (values.len(), facts.count);
            return Err(Error::at(
                key,
                format!("this has {given} values; give {count}, or one number for all"),
            ));
        }
        if let Some(value) = values.iter().find(|value| facts.number.is_integer() && value.fract() != 0.0) {
            return Err(Error::at(key, format!("the model's `{name}` is an integer, and {value} is not")));
        }
        facts
            .port(Part::All, None)
            .set(model, &values, false)
            .map_err(|fault| Error::at(key, fault.to_string()))?;
    }
    Ok(())
}

/// A variable as the driver will see it. Its mesh is not yet known.
pub(super) struct Found {
    pub variable: Variable,
    pub facts: Facts,
}

/// All variables that the model lists or the case names, in the order of their names: some models list theirs in
/// another order in every run.
pub(super) fn survey(
    model: &mut dyn Bmi,
    keys: &Keys,
    lists: &Lists,
    findings: &mut Findings,
) -> Result<BTreeMap<String, Found>, Error> {
    let mut names = BTreeMap::new();
    for (own, given) in [(&lists.inputs, &keys.inputs), (&lists.outputs, &keys.outputs)] {
        names.extend(own.iter().filter(|_| given.is_none()).map(|name| (name, None)));
    }
    for (key, given) in [("inputs", &keys.inputs), ("outputs", &keys.outputs), ("state", &keys.state)] {
        names.extend(given.iter().flatten().enumerate().map(|(at, name)| (name, Some(key_in(key, at)))));
    }
    names.extend(keys.variables.keys().map(|name| (name, Some(key_in("variables", name)))));
    let (mut found, none) = (BTreeMap::new(), Overrides::default());
    for (name, key) in names {
        let overrides = keys.variables.get(name).unwrap_or(&none);
        let own_name = overrides.of.as_ref().unwrap_or(name);
        let inherited = keys.variables.get(own_name).unwrap_or(&none);
        let for_type =
            if overrides.stored_as.is_some() || overrides.location.is_some() { overrides } else { inherited };
        let facts = match (
            Facts::ask(model, &c_name(own_name, key.clone().unwrap_or_default())?, Some(for_type))?,
            key,
        ) {
            (Ok(facts), _) => facts,
            (Err(why), Some(key)) => return Err(lists.unusable(own_name, key, &why)),
            (Err(why), None) => {
                findings.about(name, format!("left out, as {why}"));
                continue;
            }
        };
        // `float` and `int` have no one width.
        let has_width = facts.spelling.contains(char::is_numeric) || facts.spelling.contains("double");
        if has_width && Number::parse(&facts.spelling, None) != Some(facts.number) {
            findings.about(name, "the type and the item size disagree, and the item size is used");
        }
        if facts.location.is_none() && facts.grid.is_some() && facts.count > 1 {
            findings.about(name, "`get_var_location` gives no location, so it is told from the size");
        }
        let units = match overrides.units.as_ref().or(inherited.units.as_ref()) {
            Some(units) => units.clone(),
            None => own_units(model, name, &facts, findings)?,
        };
        let kind = overrides.kind.or(inherited.kind).unwrap_or(Kind::State);
        let mut variable = Variable::new(Field::new(name, &units, name, kind), 0);
        variable.stored_as.clone_from(&facts.spelling);
        variable.standard_name.clone_from(overrides.standard_name.as_ref().unwrap_or(name));
        // One that only `variables` knows of is both, unless that says which.
        let is_both = !lists.has(own_name)
            && keys.variables.contains_key(name)
            && overrides.input != Some(true)
            && overrides.output != Some(true);
        let is_among = |given: &Option<Vec<String>>, own: &BTreeSet<String>| match given {
            Some(given) => given.contains(name),
            None => is_both || own.contains(own_name),
        };
        variable.is_input = overrides.input.unwrap_or(is_among(&keys.inputs, &lists.inputs));
        variable.is_output = overrides.output.unwrap_or(is_among(&keys.outputs, &lists.outputs));
        found.insert(name.clone(), Found { variable, facts });
    }
    Ok(found)
}

/// A variable's units as the model gives them; empty if it gives none.
fn own_units(model: &mut dyn Bmi, name: &str, facts: &Facts, findings: &mut Findings) -> Answer<String> {
    let Some(given) = offered(model.text(Function::VarUnits, About::Variable(&facts.name)))? else {
        findings.about(name, "`get_var_units` gives no units; the case can give them under `variables`");
        return Ok(String::new());
    };
    let standard = units::standard(&given);
    // Units that are spelled alike always convert, hence the brackets.
    if Conversion::between(&standard, &format!("({standard})")).is_err() {
        findings.about(
            name,
            format!("UDUNITS does not know `{given}`; the case can give units under `variables`"),
        );
    }
    Ok(if standard == "1" { standard } else { given })
}
