//! Finds the variable that dates a field's records. What its numbers mean is left to those who know calendars.

use netcdf::types::{FloatType, NcVariableType};
use netcdf::{File, Variable};

use super::attributes::{dimensions, find, is_numeric, listed_coordinates, lower, named_by, text, variable};
use super::dimensions::{Further, holds_dates};
use super::options::FileOptions;
use super::values::{Slice, read_all, read_cells, read_labels};

/// A variable with an entry for each record.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Column {
    /// Its name in the file.
    pub name: String,
    /// Its units; empty if it has none.
    pub units: String,
    /// Its numbers, unpacked and NaN where missing; none if it is text.
    pub values: Vec<f64>,
    /// Its texts, such as WRF's dates; none if it is numbers.
    pub labels: Vec<String>,
    /// Whether its numbers are stored in single precision.
    pub is_single: bool,
}

/// What a file says about the times of a field's records.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Times {
    /// The dates.
    pub dates: Column,
    /// What is to be added to them: a forecast's steps, or the seconds of CESM's days.
    pub elapsed: Option<Column>,
    /// The two ends of each record's interval, one record after another.
    pub bounds: Option<Column>,
}

fn is_reference(variable: &Variable) -> bool {
    let name = variable.name().to_lowercase();
    lower(variable, "standard_name") == "forecast_reference_time"
        || ["reftime", "ref_time", "reference", "initial_time", "written"]
            .iter()
            .any(|word| name.contains(word))
}

/// How good a witness of the records' times a variable is, the least being best; `None` if it is none.
fn rank(candidate: &Variable, listed: &[String]) -> Option<(bool, u8, bool, bool, bool)> {
    let (name, units) = (candidate.name(), lower(candidate, "units"));
    let is_axis = dimensions(candidate) == [name.as_str()];
    let is_named =
        ["date", "time", "times", "xtime", "yyyymm", "yyyymmdd"].contains(&name.to_lowercase().as_str());
    let form = match is_numeric(candidate) {
        true if units.contains(" since ") || units.contains(" as %y") => 0,
        false if is_named => 1,
        true if units.contains("yyyym") || lower(candidate, "long_name").contains("yyyymm") => 2,
        true if is_axis || is_named || holds_dates(candidate) => 3,
        _ => return None,
    };
    let is_standard = lower(candidate, "standard_name") == "time" || name == "valid_time";
    Some((is_reference(candidate), form, !(is_axis || is_standard), !is_axis, !listed.contains(&name)))
}

struct Records<'a> {
    further: &'a Further,
    /// The dimensions that count them.
    along: Vec<String>,
    count: usize,
}

impl Records<'_> {
    /// The record dimensions that a variable has, if it has no others but the field's further ones.
    fn spanned(&self, candidate: &Variable) -> Option<usize> {
        let mut own = dimensions(candidate);
        if candidate.vartype() == NcVariableType::Char {
            own.pop();
        }
        let is_fixed = |name: &String| self.further.at.iter().any(|(fixed, _)| fixed == name);
        own.retain(|name| !is_fixed(name));
        own.iter().all(|name| self.along.contains(name)).then_some(own.len())
    }

    /// A variable's entries for each record, along `inner` as well if that is given.
    fn column(&self, from: &Variable, inner: Option<&str>) -> Result<Column, String> {
        let own: Vec<String> =
            self.along.iter().filter(|name| dimensions(from).contains(name)).cloned().collect();
        let lengths =
            |name: &String| self.further.records.iter().find(|(own, _)| own == name).map_or(1, |own| own.1);
        let place = |record: usize| {
            let at = self.further.indices(record);
            let index = |name: &String| at.iter().find(|(own, _)| own == name).map_or(0, |own| own.1);
            own.iter().fold(0, |place, name| place * lengths(name) + index(name))
        };
        let (mut values, mut labels) = (Vec::new(), Vec::new());
        if let Some(all) = read_labels(from) {
            labels.extend((0..self.count).filter_map(|record| all.get(place(record)).cloned()));
        } else {
            let count = own.iter().map(lengths).product::<usize>();
            let all = match dimensions(from) == own {
                true => read_all(from)?,
                false => read_cells(from, &own, 0..count as u64, Slice { at: &self.further.at, inner })?,
            };
            let width = all.len() / count.max(1);
            values = match own == self.along {
                true => all,
                false => (0..self.count)
                    .flat_map(|record| &all[place(record) * width..][..width])
                    .copied()
                    .collect(),
            };
        }
        let is_single = from.vartype() == NcVariableType::Float(FloatType::F32);
        Ok(Column {
            name: from.name(),
            units: text(from, "units").unwrap_or_default(),
            values,
            labels,
            is_single,
        })
    }
}

/// The times of a variable's records; `None` if nothing in the file gives them.
pub(super) fn find_times(
    file: &File,
    data: &Variable,
    further: &Further,
    options: &FileOptions,
) -> Result<Option<Times>, String> {
    let along: Vec<String> = further.records.iter().map(|(name, _)| name.clone()).collect();
    let records =
        Records { further, along, count: further.records.iter().map(|&(_, count)| count).product() };
    let (listed, wanted) = (listed_coordinates(data), records.along.len());
    let is_period = |own: &Variable| {
        lower(own, "standard_name") == "forecast_period" && is_numeric(own) && records.spanned(own).is_some()
    };
    let period = || file.variables().find(is_period);
    let dates = match &options.time_variable {
        Some(name) => {
            let named = variable(file, name)?;
            if records.spanned(&named) != Some(wanted) {
                return Err(format!("`{name}` is not along its dimensions; name another `time_variable`"));
            }
            named
        }
        None => {
            let fits = |own: &Variable| match records.spanned(own) {
                // A field without a dimension of time may still say when it is for.
                Some(0) if wanted == 0 => listed.contains(&own.name()) && holds_dates(own),
                Some(spanned) => spanned == wanted || is_reference(own) && period().is_some(),
                None => false,
            };
            let mut ranked: Vec<_> =
                file.variables().filter(fits).filter_map(|own| Some((rank(&own, &listed)?, own))).collect();
            // A forecast's steps are not its dates.
            ranked.retain(|(_, own)| !is_period(own));
            ranked.sort_by_key(|(rank, _)| *rank);
            if let [(best, first), (next, second), ..] = &ranked[..]
                && best == next
                && let [a, b] = [records.column(first, None)?, records.column(second, None)?]
                && (&a.units, &a.values) != (&b.units, &b.values)
            {
                return Err(format!(
                    "both `{}` and `{}` could be its time, and they differ; name one with `time_variable`",
                    a.name, b.name
                ));
            }
            let Some((_, best)) = ranked.into_iter().next() else { return Ok(None) };
            best
        }
    };
    let name = dates.name();
    let elapsed = match name.as_str() {
        "date" => find(file, "datesec").filter(|own| records.spanned(own).is_some()),
        _ if is_reference(&dates) && options.time_variable.is_none() => period(),
        _ => None,
    };
    let unstated =
        || ["_bnds", "_bounds", "_bound"].iter().find_map(|end| find(file, &format!("{name}{end}")));
    let bounds = ["bounds", "climatology"]
        .iter()
        .find_map(|pointer| named_by(file, &dates, pointer))
        .or_else(unstated)
        .filter(|_| elapsed.is_none())
        .and_then(|bounds| {
            let pair = bounds.dimensions().iter().find(|own| !dimensions(&dates).contains(&own.name()))?;
            let fits = pair.len() == 2 && bounds.len() == 2 * dates.len() && is_numeric(&bounds);
            fits.then(|| records.column(&bounds, Some(&pair.name())))
        });
    Ok(Some(Times {
        dates: records.column(&dates, None)?,
        elapsed: elapsed.map(|own| records.column(&own, None)).transpose()?,
        bounds: bounds.transpose()?,
    }))
}
