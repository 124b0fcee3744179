//! From the units of a variable to those of an export.

use component_api::Error;
use component_api::units::{self, CalendarUnits, Conversion};
use mapping::input;
use netcdf::Variable;

use super::accumulation::Accumulation;

const WATER_FLUX: &str = "kg m-2 s-1";

/// A variable's units, where its name tells which of two readings is meant.
pub(super) fn units_of(variable: &Variable) -> Option<String> {
    let lower = |name| input::lower(variable, name);
    let (units, standard) = (lower("units"), lower("standard_name"));
    let title = format!("{standard} {} {}", lower("long_name"), variable.name().to_lowercase());
    let is_salinity = title.contains("salin")
        || ["sss", "so", "sos", "salt", "sal"].contains(&variable.name().to_lowercase().as_str());
    match units.as_str() {
        "ppt" if is_salinity => Some("g/kg".into()),
        "ppt" if standard.starts_with("mole_fraction") => Some("1e-12".into()),
        // In CF a salinity of 35 has the unit 1, and is not 35 kilograms in each.
        "1" if standard.ends_with("salinity") => Some("psu".into()),
        _ => input::text(variable, "units"),
    }
}

/// The units of the rate of a sum in these units.
pub(super) fn per_second(sum: &str) -> String {
    format!("({}) s-1", units::standard(sum))
}

/// A change of units, which may depend on the date.
#[derive(Clone, Copy)]
pub(super) struct Change {
    pub fixed: Conversion,
    pub calendar: CalendarUnits,
}

/// To the `wanted` units or, for a sum over time, to those times a second.
fn between(own: &str, wanted: &str, is_sum: bool) -> Result<Change, Error> {
    let to = |wanted: &str| {
        let wanted = if is_sum { format!("({}) s", units::standard(wanted)) } else { wanted.to_owned() };
        Ok(Change {
            fixed: Conversion::between(own, &wanted)?,
            calendar: CalendarUnits::between(own, &wanted),
        })
    };
    // Rain and runoff often come as a depth, of which a millimetre is a kilogram on a square metre.
    to(wanted).or_else(
        |error: Error| if wanted == WATER_FLUX { to("mm s-1").map_err(|_| error) } else { Err(error) },
    )
}

/// From a variable's units, or those `stated` in the case instead, to the `wanted` ones.
///
/// A variable that `says_sum` of itself, and whose units are those of one, gets an `accumulation` if it has none.
pub(super) fn change(
    field: &input::Field,
    stated: Option<&str>,
    wanted: &str,
    accumulation: &mut Option<Accumulation>,
    says_sum: bool,
) -> Result<Change, String> {
    let advice = "choose another variable, or state its `units` beside `variable` in the case";
    let refusal = |cause: String| field.error(cause).to_string();
    let own = match stated.map(str::to_owned).or_else(|| units_of(&field.variable())) {
        Some(own) => own,
        None if wanted == "1" => wanted.to_owned(),
        None => return Err(refusal(format!("it has no units, and `{wanted}` is wanted; {advice}"))),
    };
    between(&own, wanted, accumulation.is_some()).or_else(|cause| match between(&own, wanted, accumulation.is_none()) {
        Ok(_) if accumulation.is_some() => {
            Err(refusal(format!("`{own}` is a rate already, and not a sum; remove `accumulated_over` or `accumulated_since`")))
        }
        Ok(change) if says_sum => {
            *accumulation = Some(Accumulation::Interval);
            Ok(change)
        }
        Ok(_) => Err(refusal(format!(
            "`{own}` cannot be converted to `{wanted}`, as it is a sum over time; say over what, beside `variable`: \
             `accumulated_over = \"1 h\"` for ERA5's hours, `accumulated_since = \"00:00\"` for ERA5-Land's, or \
             `accumulated_since = \"start\"` for WRF's"
        ))),
        Err(_) => Err(refusal(format!("{cause}; {advice}"))),
    })
}
