//! The variables of a file, and their attributes. Errors here are plain text, to which the caller adds the file.

use netcdf::types::NcVariableType;
use netcdf::{AttributeValue, File, Variable};

/// The most names that a message lists.
const MOST_NAMES: usize = 40;

/// Names with commas between them, cut short if there are many.
pub(crate) fn list(names: impl IntoIterator<Item = String>) -> String {
    let mut names: Vec<String> = names.into_iter().collect();
    if names.len() > MOST_NAMES {
        let more = format!("and {} more", names.len() - MOST_NAMES);
        names.splice(MOST_NAMES.., [more]);
    }
    names.join(", ")
}

pub(crate) fn variable<'f>(file: &'f File, name: &str) -> Result<Variable<'f>, String> {
    find(file, name).ok_or_else(|| {
        format!("it has no variable `{name}`; its variables are {}", list(file.variables().map(|v| v.name())))
    })
}

/// As `File::variable`, which takes `/` for a group and panics on a name that the library refuses.
pub fn find<'f>(file: &'f File, name: &str) -> Option<Variable<'f>> {
    file.variables().find(|variable| variable.name() == name)
}

/// The variable that an attribute of `owner` names. Files that were cut from larger ones often lack it.
pub(crate) fn named_by<'f>(file: &'f File, owner: &Variable, attribute: &str) -> Option<Variable<'f>> {
    find(file, &text(owner, attribute)?)
}

fn as_text(value: AttributeValue) -> Option<String> {
    let text = match value {
        AttributeValue::Str(text) => text,
        AttributeValue::Strs(texts) => texts.join(" "),
        _ => return None,
    };
    Some(text.trim_matches([' ', '\0']).to_owned()).filter(|text| !text.is_empty())
}

/// A variable's attribute, if it is text and not blank.
pub fn text(variable: &Variable, attribute: &str) -> Option<String> {
    as_text(variable.attribute_value(attribute)?.ok()?)
}

/// As [`text`] in lower case, and empty if there is none.
pub fn lower(variable: &Variable, attribute: &str) -> String {
    text(variable, attribute).unwrap_or_default().to_lowercase()
}

/// A global attribute in lower case; empty if there is none.
pub(crate) fn about(file: &File, name: &str) -> String {
    file.attribute(name).and_then(|found| as_text(found.value().ok()?)).unwrap_or_default().to_lowercase()
}

/// The names in a variable's `coordinates`.
pub(crate) fn listed_coordinates(variable: &Variable) -> Vec<String> {
    let names = text(variable, "coordinates").unwrap_or_default();
    names.split([' ', ',', '\t']).filter(|name| !name.is_empty()).map(str::to_owned).collect()
}

/// The numbers in an attribute of any type, and whether that type is one of integers.
pub(crate) fn as_numbers(value: AttributeValue) -> (Vec<f64>, bool) {
    use AttributeValue as Value;
    fn all<T: Into<f64>>(values: Vec<T>) -> Vec<f64> {
        values.into_iter().map(Into::into).collect()
    }
    match value {
        Value::Double(value) => (vec![value], false),
        Value::Float(value) => (vec![value.into()], false),
        Value::Doubles(values) => (values, false),
        Value::Floats(values) => (all(values), false),
        Value::Ints(values) => (all(values), true),
        Value::Uints(values) => (all(values), true),
        Value::Shorts(values) => (all(values), true),
        Value::Ushorts(values) => (all(values), true),
        Value::Schars(values) => (all(values), true),
        Value::Uchars(values) => (all(values), true),
        Value::Longlong(value) => (vec![value as f64], true),
        Value::Ulonglong(value) => (vec![value as f64], true),
        Value::Longlongs(values) => (values.into_iter().map(|value| value as f64).collect(), true),
        Value::Ulonglongs(values) => (values.into_iter().map(|value| value as f64).collect(), true),
        Value::Str(_) | Value::Strs(_) => {
            let text = as_text(value).unwrap_or_default().to_lowercase();
            let words = text.split([' ', ',']).filter(|word| !word.is_empty());
            // As Fortran writes `1.d20`, and C `1.e20f`.
            let parse = |word: &str| word.trim_end_matches('f').replace('d', "e").parse().ok();
            (words.map(parse).collect::<Option<_>>().unwrap_or_default(), false)
        }
        one => (f64::try_from(one).into_iter().collect(), true),
    }
}

pub(crate) fn typed_numbers(variable: &Variable, attribute: &str) -> (Vec<f64>, bool) {
    variable.attribute_value(attribute).and_then(Result::ok).map(as_numbers).unwrap_or_default()
}

pub(crate) fn numbers(variable: &Variable, attribute: &str) -> Vec<f64> {
    typed_numbers(variable, attribute).0
}

pub(crate) fn number(variable: &Variable, attribute: &str) -> Option<f64> {
    numbers(variable, attribute).first().copied()
}

/// Degrees in one unit of the first of these variables that has units.
pub(crate) fn degrees(variables: &[&Variable]) -> Result<f64, String> {
    let Some((name, units)) = variables.iter().find_map(|v| Some((v.name(), text(v, "units")?))) else {
        return Ok(1.0);
    };
    match units.to_lowercase() {
        lower
            if lower.contains("deg")
                && ["west", "south", "_w", "_s"].iter().any(|way| lower.ends_with(way)) =>
        {
            Ok(-1.0)
        }
        lower if lower.contains("deg") || lower.starts_with('°') => Ok(1.0),
        lower if lower.starts_with("rad") => Ok(1f64.to_degrees()),
        lower if ["1", "-", "none", "unknown"].contains(&lower.as_str()) => Ok(1.0),
        _ => Err(format!(
            "`{name}` is in `{units}`, not in degrees or radians; give the grid's `projection`, or name other \
             coordinates with `longitude` and `latitude`"
        )),
    }
}

pub(crate) fn dimensions(variable: &Variable) -> Vec<String> {
    variable.dimensions().iter().map(netcdf::Dimension::name).collect()
}

/// A dimension's length; 0 if there is none of that name.
pub(crate) fn length(file: &File, dimension: &str) -> usize {
    file.dimensions().find(|own| own.name() == dimension).map_or(0, |own| own.len())
}

pub(crate) fn is_numeric(variable: &Variable) -> bool {
    matches!(variable.vartype(), NcVariableType::Int(_) | NcVariableType::Float(_))
}
