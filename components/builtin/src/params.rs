//! Checks on a model's `params`.

use std::ops::RangeInclusive;

use component_api::Error;

/// Refuses a parameter that is outside `range` or is not a number. `what` names the quantity and its units.
pub(crate) fn check(name: &str, value: f64, range: RangeInclusive<f64>, what: &str) -> Result<(), Error> {
    if range.contains(&value) {
        return Ok(());
    }
    let (least, most) = range.into_inner();
    let message = format!("`{name}` cannot be {value}; give {what}, from {least} to {most}");
    Err(Error::at(format!("params.{name}").as_str(), message))
}
